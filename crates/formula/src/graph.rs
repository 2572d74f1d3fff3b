//! The terms of a definition. Equal terms are one, and powers of one base are gathered, so that √v·√v is v.

use std::collections::HashMap;

/// A term's place in its [`Graph`]. It comes after the terms that it is made of.
pub(crate) type Id = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// The bits of a float.
    Number(u64),
    Parameter(usize),
    Factor,
    Spot,
    Sum(Id, Id),
    /// Different bases in rising order, each with an exponent that depends on parameters alone.
    Product(Vec<(Id, Id)>),
    Exp(Id),
    Ln(Id),
}

impl Term {
    fn parts(&self) -> Vec<Id> {
        match self {
            Self::Sum(a, b) => vec![*a, *b],
            Self::Product(powers) => powers.iter().flat_map(|&(base, exponent)| [base, exponent]).collect(),
            Self::Exp(a) | Self::Ln(a) => vec![*a],
            _ => Vec::new(),
        }
    }

    fn renumbered(&self, new: &[Id]) -> Self {
        match self {
            Self::Sum(a, b) => Self::Sum(new[*a], new[*b]),
            Self::Product(powers) => {
                Self::Product(powers.iter().map(|&(base, exponent)| (new[base], new[exponent])).collect())
            }
            Self::Exp(a) => Self::Exp(new[*a]),
            Self::Ln(a) => Self::Ln(new[*a]),
            leaf => leaf.clone(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Graph {
    terms: Vec<Term>,
    /// Whether each depends on the factor or the spot.
    moves: Vec<bool>,
    known: HashMap<Term, Id>,
}

impl Graph {
    pub(crate) fn term(&mut self, term: Term) -> Id {
        *self.known.entry(term).or_insert_with_key(|term| {
            let is_state = matches!(term, Term::Factor | Term::Spot);
            self.moves.push(is_state || term.parts().into_iter().any(|part| self.moves[part]));
            self.terms.push(term.clone());
            self.terms.len() - 1
        })
    }

    pub(crate) fn number(&mut self, value: f64) -> Id {
        self.term(Term::Number(value.to_bits()))
    }

    fn value(&self, id: Id) -> Option<f64> {
        match self.terms[id] {
            Term::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(crate) fn sum(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.number(a + b),
            _ => self.term(Term::Sum(a.min(b), a.max(b))),
        }
    }

    pub(crate) fn negative(&mut self, a: Id) -> Id {
        let minus = self.number(-1.0);
        self.product(minus, a)
    }

    pub(crate) fn product(&mut self, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.number(a * b);
        }
        let mut powers = self.powers(a);
        for (base, exponent) in self.powers(b) {
            match powers.binary_search_by_key(&base, |power| power.0) {
                Ok(index) => powers[index].1 = self.sum(powers[index].1, exponent),
                Err(index) => powers.insert(index, (base, exponent)),
            }
        }
        self.gathered(powers)
    }

    pub(crate) fn raised(&mut self, base: Id, exponent: f64) -> Id {
        let exponent = self.number(exponent);
        self.power(base, exponent)
    }

    pub(crate) fn power(&mut self, base: Id, exponent: Id) -> Id {
        if let (Some(base), Some(exponent)) = (self.value(base), self.value(exponent)) {
            return self.number(base.powf(exponent));
        }
        if self.moves[exponent] {
            let logarithm = self.term(Term::Ln(base));
            let product = self.product(exponent, logarithm);
            return self.term(Term::Exp(product));
        }
        // Only a whole power goes into a product: √(y²) is not y, nor is √(a·b) always √a·√b.
        if self.value(exponent).is_none_or(|exponent| exponent.fract() != 0.0) {
            return self.gathered(vec![(base, exponent)]);
        }
        let mut powers = self.powers(base);
        for power in &mut powers {
            power.1 = self.product(power.1, exponent);
        }
        self.gathered(powers)
    }

    fn powers(&mut self, id: Id) -> Vec<(Id, Id)> {
        match &self.terms[id] {
            Term::Product(powers) => powers.clone(),
            _ => vec![(id, self.number(1.0))],
        }
    }

    fn gathered(&mut self, powers: Vec<(Id, Id)>) -> Id {
        match powers[..] {
            [(base, exponent)] if self.value(exponent) == Some(1.0) => base,
            _ => self.term(Term::Product(powers)),
        }
    }

    /// The terms that `results` need, and the places of the results among them.
    pub(crate) fn needed_for<const N: usize>(&self, results: [Id; N]) -> (Vec<Term>, [Id; N]) {
        let mut is_needed = vec![false; self.terms.len()];
        results.iter().for_each(|&id| is_needed[id] = true);
        for (id, term) in self.terms.iter().enumerate().rev() {
            if is_needed[id] {
                term.parts().into_iter().for_each(|part| is_needed[part] = true);
            }
        }
        let mut kept = Vec::new();
        let mut new = Vec::with_capacity(self.terms.len());
        for (term, is_needed) in self.terms.iter().zip(is_needed) {
            new.push(kept.len());
            kept.extend(is_needed.then(|| term.renumbered(&new)));
        }
        (kept, results.map(|id| new[id]))
    }
}
