//! Reads one formula into a [`Graph`].
//!
//! ```text
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | name | function "(" sum ")" | "(" sum ")"
//! ```

use knockout_core::Error;

use crate::graph::{Graph, Id, Term};
use crate::{Definition, suggestion};

pub(crate) const FUNCTIONS: [&str; 3] = ["exp", "ln", "sqrt"];
/// What formulas call ln(S/S₀).
pub(crate) const SPOT: &str = "x";
pub(crate) const INFINITY: &str = "inf";

/// The names that a formula may use.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub(crate) parameters: &'a [&'a str],
    pub(crate) factor: &'a str,
    /// Whether it is a coefficient, which may depend on the factor and the spot. The others may be infinite.
    pub(crate) is_coefficient: bool,
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

fn continues_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Reads the formula `text`, which stands under `key`.
pub(crate) fn parse(graph: &mut Graph, key: &str, text: &str, scope: Scope<'_>) -> Result<Id, Error> {
    let (length, most) = (text.chars().count(), Definition::MAX_LENGTH);
    if length > most {
        return Err(Error::InvalidModel(format!(
            "{key} has {length} characters, but may have at most {most}"
        )));
    }
    let mut parser = Parser { graph, key, text, scope, at: 0, depth: 0 };
    let id = parser.sum()?;
    match parser.peek() {
        None => Ok(id),
        Some(')') => Err(parser.fault(parser.at, "this ')' closes nothing")),
        Some(letter) => Err(parser.no_operator(letter)),
    }
}

struct Parser<'a> {
    graph: &'a mut Graph,
    key: &'a str,
    text: &'a str,
    scope: Scope<'a>,
    /// The next byte.
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// The next character that is not a space.
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|letter| !belongs(letter)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn take_one_of(&mut self, letters: &str) -> Option<char> {
        let letter = self.peek().filter(|&letter| letters.contains(letter))?;
        self.at += letter.len_utf8();
        Some(letter)
    }

    fn sum(&mut self) -> Result<Id, Error> {
        let mut sum = self.product()?;
        while let Some(sign) = self.take_one_of("+-") {
            let term = self.product()?;
            let term = if sign == '-' { self.graph.negative(term) } else { term };
            sum = self.graph.sum(sum, term);
        }
        Ok(sum)
    }

    fn product(&mut self) -> Result<Id, Error> {
        let mut product = self.signed()?;
        while let Some(operator) = self.take_one_of("*/") {
            if operator == '*' && self.text[self.at..].starts_with('*') {
                return Err(self.fault(self.at - 1, "a power is written with '^'"));
            }
            let term = self.signed()?;
            let term = if operator == '/' { self.graph.raised(term, -1.0) } else { term };
            product = self.graph.product(product, term);
        }
        Ok(product)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Result<Id, Error> {
        if self.depth > Definition::MAX_DEPTH {
            let most = Definition::MAX_DEPTH;
            return Err(
                self.fault(self.at, &format!("brackets, signs and powers may be nested at most {most} deep"))
            );
        }
        self.depth += 1;
        let mut id;
        if let Some(sign) = self.take_one_of("+-") {
            id = self.signed()?;
            if sign == '-' {
                id = self.graph.negative(id);
            }
        } else {
            id = self.atom()?;
            if self.take_one_of("^").is_some() {
                let exponent = self.signed()?;
                id = self.graph.power(id, exponent);
            }
        }
        self.depth -= 1;
        Ok(id)
    }

    fn atom(&mut self) -> Result<Id, Error> {
        match self.peek() {
            Some('(') => self.bracket(),
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if starts_name(letter) => self.name(),
            Some(letter) => {
                Err(self.fault(self.at, &format!("expected a number, a name or '(', but found {letter:?}")))
            }
            None => Err(self.fault(self.at, "the formula ends where a number, a name or '(' is expected")),
        }
    }

    fn bracket(&mut self) -> Result<Id, Error> {
        let opening = self.at;
        self.at += 1;
        let id = self.sum()?;
        match (self.take_one_of(")"), self.peek()) {
            (Some(_), _) => Ok(id),
            (None, None) => Err(self.fault(opening, "this '(' is never closed")),
            (None, Some(letter)) => Err(self.no_operator(letter)),
        }
    }

    fn number(&mut self) -> Result<Id, Error> {
        let from = self.at;
        self.take_while(|letter| letter.is_ascii_digit() || letter == '.');
        if let Some(rest) = self.text[self.at..].strip_prefix(['e', 'E']) {
            let digits = rest.strip_prefix(['+', '-']).unwrap_or(rest);
            if digits.starts_with(|letter: char| letter.is_ascii_digit()) {
                self.at = self.text.len() - digits.len();
                self.take_while(|letter| letter.is_ascii_digit());
            }
        }
        let text = &self.text[from..self.at];
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.graph.number(value)),
            _ => Err(self.fault(from, &format!("'{text}' is not a finite number"))),
        }
    }

    fn name(&mut self) -> Result<Id, Error> {
        let from = self.at;
        let name = self.take_while(continues_name);
        let Scope { parameters, factor, is_coefficient } = self.scope;
        let is_called = self.peek() == Some('(');
        let term = match name {
            _ if FUNCTIONS.contains(&name) && !is_called => {
                return Err(self.fault(from, &format!("'{name}' is a function, so write {name}(...)")));
            }
            "exp" => Term::Exp(self.bracket()?),
            "ln" => Term::Ln(self.bracket()?),
            "sqrt" => return self.bracket().map(|id| self.graph.raised(id, 0.5)),
            INFINITY if !is_coefficient => Term::Number(f64::INFINITY.to_bits()),
            _ if (name == SPOT || name == factor) && !is_coefficient => {
                return Err(
                    self.fault(from, &format!("only parameters may stand here, and '{name}' is none"))
                );
            }
            SPOT => Term::Spot,
            _ if name == factor => Term::Factor,
            _ => match parameters.iter().position(|known| *known == name) {
                Some(index) => Term::Parameter(index),
                None => return Err(self.unknown(from, name, is_called)),
            },
        };
        Ok(self.graph.term(term))
    }

    fn unknown(&self, at: usize, name: &str, is_called: bool) -> Error {
        let Scope { parameters, factor, is_coefficient } = self.scope;
        let state = if is_coefficient { &[factor, SPOT][..] } else { &[INFINITY] };
        let complaint = match name {
            "log" if is_called => "unknown function 'log'; did you mean 'ln'?".into(),
            _ if is_called => format!("unknown function '{name}'; {}", suggestion(name, &FUNCTIONS)),
            _ => format!("unknown name '{name}'; {}", suggestion(name, &[state, parameters].concat())),
        };
        self.fault(at, &complaint)
    }

    fn no_operator(&self, found: char) -> Error {
        let hint = if found == '(' || continues_name(found) { "; a product needs '*'" } else { "" };
        self.fault(self.at, &format!("expected one of + - * / ^, but found {found:?}{hint}"))
    }

    /// The `complaint`, and the formula with a caret under byte `at`.
    fn fault(&self, at: usize, complaint: &str) -> Error {
        let before = self.text[..at].chars().count();
        let line = self.text.replace(|letter: char| letter.is_whitespace() || letter.is_control(), " ");
        let (key, column) = (self.key, before + 1);
        Error::InvalidModel(format!("{key}, column {column}: {complaint}\n    {line}\n    {:before$}^", ""))
    }
}
