//! The user's own models by name. Their parameters are columns.

use knockout::{Definition, Parameter};

use crate::header::plain;
use crate::results::{GREEK_COLUMNS, RESULT_COLUMNS};
use crate::row_model::factor_of;
use crate::words::{self, MODELS};
use crate::{Column, Fault, Header, Table};

/// The options of the command and of Python. A parameter is a flag and a keyword beside them.
const OPTIONS: &str = "method order tol greeks paths steps seed independent threads params curves calendar asof \
    define format output decimal dateorder sheet row from to title help version frame id";

/// Stands for a line break in a definition that is kept in one cell. No name or formula has it.
const BREAK: &str = "|";

/// Models from formulas.
#[derive(Clone, Debug, Default)]
pub struct Definitions(Vec<Definition>);

impl Definitions {
    /// Adds the model that the TOML `text` defines, unless its name or that of a parameter means something else.
    pub fn add(&mut self, text: &str) -> Result<Definition, Fault> {
        let definition = Definition::from_toml(text)?;
        let name = definition.name();
        let refuse =
            |reason: &str| Err(Fault::of_row(format!("a model cannot be called '{name}': {reason}")));
        match self.find(name) {
            Some(same) if *same == definition => return Ok(definition),
            Some(_) => return refuse("another definition has that name"),
            None if words::meaning(MODELS, name).is_some() => return refuse("a built-in model is"),
            None if factor_of(name).is_some() => return refuse("that names a model with a leverage"),
            None if plain(name).is_empty() => return refuse("it needs a letter or a digit"),
            None => {}
        }
        let names: Vec<&str> = definition.parameters().iter().map(Parameter::name).collect();
        for (index, parameter) in names.iter().enumerate() {
            let twin = names[..index].iter().find(|other| plain(other) == plain(parameter));
            let twin = twin.map(|other| format!("a column of that name would also be '{other}'"));
            if let Some(reason) = twin.or_else(|| other_meaning(parameter)) {
                return Err(Fault::of_row(format!("a parameter cannot be called '{parameter}': {reason}")));
            }
        }
        self.0.push(definition.clone());
        Ok(definition)
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Definition> {
        let exact = self.0.iter().find(|definition| definition.name() == name);
        exact.or_else(|| self.0.iter().find(|definition| plain(definition.name()) == plain(name)))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(Definition::name)
    }

    /// The parameters that no built-in model has a column for, each once.
    pub fn parameters(&self) -> Vec<&str> {
        let mut names = Vec::<&str>::new();
        for name in self.0.iter().flat_map(Definition::parameters).map(Parameter::name) {
            if shared_column(name).is_none() && names.iter().all(|other| plain(other) != plain(name)) {
                names.push(name);
            }
        }
        names
    }

    /// Whether `name` spells one of those.
    pub fn has_parameter(&self, name: &str) -> bool {
        !self.0.is_empty() && self.parameters().into_iter().any(|known| plain(known) == plain(name))
    }
}

/// The column of a built-in model's parameter that has this very name.
pub(crate) fn shared_column(name: &str) -> Option<Column> {
    Column::PARAMETERS.iter().copied().find(|column| column.name() == name).or_else(|| {
        let name = plain(name);
        Column::PARAMETERS.iter().copied().find(|column| column.name() == name)
    })
}

/// What `name` means in a book or a fit, unless it is free for a parameter.
pub(crate) fn other_meaning(name: &str) -> Option<String> {
    let key = plain(name);
    let read =
        [Table::Touches, Table::Parameters].into_iter().find_map(|table| Header::recognise(name, table));
    let mut written = RESULT_COLUMNS.iter().chain(&GREEK_COLUMNS);
    match read.filter(|column| !Column::PARAMETERS.contains(column)) {
        Some(column) => Some(format!("that is read as the column {}", column.name())),
        None if key == "rf" => Some("beside rd, that is read as the column dividend".into()),
        None if written.any(|column| plain(column) == key) => Some("that is a column of the result".into()),
        None => OPTIONS.split_whitespace().any(|option| option == key).then(|| "that is an option".into()),
    }
}

/// A definition on one line, as a fit keeps it.
pub(crate) fn to_cell(definition: &Definition) -> String {
    definition.to_toml().trim_end().replace('\n', BREAK)
}

pub(crate) fn from_cell(text: &str) -> Result<Definition, Fault> {
    Definition::from_toml(&text.replace(BREAK, "\n")).map_err(Fault::of(Column::Definition))
}
