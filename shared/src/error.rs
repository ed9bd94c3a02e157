//! What can go wrong, sorted by what the caller should do about it.

use std::time::Duration;

/// The result of any step in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A refusal or a fault. No message holds a secret or a payload.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// The input is wrong. The message names the field and the mend.
    #[error("{0}")]
    Invalid(String),
    /// The key is unknown, revoked or expired.
    #[error("the API key is not valid: it may be mistyped, revoked or expired")]
    InvalidKey,
    /// The key is good, but not for this.
    #[error("{0}")]
    Forbidden(String),
    /// The tenant has no such thing.
    #[error("there is no {0} with this id")]
    NotFound(&'static str),
    /// The object is in a state that does not allow this.
    #[error("{0}")]
    Conflict(String),
    /// An idempotency key or event id was used before, for something else.
    #[error("{0}")]
    IdempotencyConflict(String),
    /// The input is past a size limit.
    #[error("{0}")]
    TooLarge(String),
    /// The address guard refused a URL.
    #[error("{0}")]
    Blocked(String),
    /// The tenant's plan, or a limit on every tenant, does not allow this.
    #[error("{0}")]
    PlanLimit(String),
    /// There is no room now, but there will be.
    #[error("{message}")]
    RateLimited {
        /// Which limit was met.
        message: String,
        /// When there will be room.
        retry_after: Duration,
    },
    /// Another writer got there first. Reading again and deciding again mends it.
    #[error("another request changed the same item at the same moment")]
    Contended,
    /// An AWS call failed. Trying again later may mend it.
    #[error("{0}")]
    Unavailable(String),
    /// Something stored cannot be read. Only an operator can mend it.
    #[error("{0}")]
    Unreadable(String),
}

impl Error {
    /// An error in one field of the input.
    pub fn invalid(field: &str, problem: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{field}: {problem}"))
    }

    /// What DynamoDB means by an error's code, if it is that another writer got there first.
    pub(crate) fn of_lost_race(code: &str) -> Option<Self> {
        matches!(code, "ConditionalCheckFailedException" | "TransactionConflictException").then_some(Self::Contended)
    }

    /// A failed call to AWS, with every cause behind it.
    pub(crate) fn aws(call: &str, error: &(dyn std::error::Error + 'static)) -> Self {
        Self::Unavailable(format!("{call} failed: {}", describe(error)))
    }
}

/// An error and each cause behind it, outermost first.
fn causes<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |error| error.source())
}

fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let mut parts: Vec<String> = causes(error).map(ToString::to_string).collect();
    parts.dedup();
    parts.join(": ")
}
