//! What can go wrong in describing or pricing a trade.

/// Why a trade could not be described or priced.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input is outside its range.
    #[error("{name} is {}, but must be {allowed}", crate::check::Short(*value))]
    #[non_exhaustive]
    InvalidParameter {
        /// The input's name, which is also its column in a book.
        name: &'static str,
        /// What was given.
        value: f64,
        /// What would be accepted.
        allowed: String,
    },
    /// The inputs are valid one by one, but this combination of trade and settings is not offered.
    #[error("{0}")]
    Unsupported(String),
    /// A model breaks a rule of the [`Model`](crate::Model) trait.
    #[error("the model is invalid: {0}")]
    InvalidModel(String),
    /// A model is valid, but ε does not stand in its generator the way the expansion needs.
    #[error("the model cannot be expanded: {0}")]
    NotExpandable(String),
    /// The inputs are so extreme that the arithmetic gave no finite result.
    #[error("{0} gave no finite result for these inputs")]
    NotFinite(&'static str),
    /// The work was stopped through [`Progress::cancel`](crate::Progress::cancel).
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// The error for an input `name` whose `value` is not `allowed`, for use in a model's constructor.
    pub fn invalid_parameter(name: &'static str, value: f64, allowed: impl Into<String>) -> Self {
        Self::InvalidParameter { name, value, allowed: allowed.into() }
    }
}
