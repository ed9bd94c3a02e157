//! Carries the rules out, with a folder for each feature.
//!
//! A feature's `mod.rs` is its door: others call only what is listed there. The features stand in
//! the order that `docs/architecture.md` gives, and none imports one above it.

// What they all share.
mod cache;
mod context;
pub mod paging;

// The features.
mod alerts;
pub mod background;
mod backlog;
pub mod catalogue;
pub mod deliver;
pub mod endpoints;
pub mod jobs;
mod protection;
pub mod publish;
pub mod records;
pub mod recovery;
mod redaction;
pub mod repeats;
pub mod reports;
mod settle;
pub mod tally;
mod tasks;
pub mod tenants;

mod facade;
mod facade_named;
mod facade_stack;
mod released_paths;

use self::context::Context;
pub use self::context::{Adapters, AwsAccess, Settings};
#[doc(hidden)]
pub use self::released_paths::*;
use crate::model::delivery::Lane;
use crate::time::Time;
use crate::transport::Shortcut;
use crate::vault::Vault;

/// One function instance's view of the stack. All that matters is in the table; what it remembers
/// between invocations only saves reads.
pub struct Engine {
    cx: Context,
}

impl Engine {
    /// An engine whose [`Engine::vault`] is still to be loaded.
    pub fn new(settings: Settings, adapters: Adapters) -> Self {
        Self { cx: Context::new(settings, adapters) }
    }

    /// The same engine, able to deliver to AWS if it is given the means.
    #[must_use]
    pub fn with_aws(mut self, aws: Option<AwsAccess>) -> Self {
        self.cx.aws = aws;
        self
    }

    /// The same engine, with a way round its DynamoDB client for the most frequent calls.
    #[must_use]
    pub fn with_shortcut(mut self, shortcut: Shortcut) -> Self {
        self.cx.store.shortcut = shortcut;
        self
    }

    /// Whether it delivers to AWS.
    pub fn reaches_aws(&self) -> bool {
        self.cx.aws.is_some()
    }

    /// Holds the encryption keys.
    pub fn vault(&self) -> &Vault {
        &self.cx.vault
    }

    /// The present moment.
    pub fn now(&self) -> Time {
        self.cx.now()
    }

    /// Opens the connections to DynamoDB and SQS. A fault here will show again where it matters.
    pub async fn warm_up(&self) {
        let plan = crate::store::keys::plan("basic");
        let _ = futures::join!(self.cx.store.get(&plan), self.cx.queue.in_flight(Lane::Live));
    }
}
