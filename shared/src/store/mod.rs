//! The DynamoDB adapter.
//!
//! Items are read whole, changed by the rules, and written whole on the condition that nobody else
//! wrote in between. DynamoDB charges an update for the whole item anyway, so this costs nothing more,
//! and no rule has to be written a second time as a condition expression.

mod change;
mod commit;
mod counters;
mod expressions;
mod frequent;
mod item;
pub mod keys;
mod read;
mod walk;

use std::sync::Arc;
use std::time::Duration;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
pub use change::Change;
pub use counters::Counts;
pub use item::Stored;
pub(crate) use item::spare_bytes;
pub use keys::{At, Key, Record, Row, Walk};
pub use read::{Fetched, Freshness};
pub use walk::{Listing, Page};

use crate::chance::Chance;
use crate::error::{Error, Result};
use crate::time::Clock;
use crate::transport::Shortcut;

/// The table.
pub struct Store {
    client: Client,
    pub(crate) shortcut: Shortcut,
    table: String,
    clock: Arc<dyn Clock>,
    chance: Arc<Chance>,
}

impl Store {
    /// The table of this name, through `client`.
    pub fn new(client: Client, table: String, clock: Arc<dyn Clock>, chance: Arc<Chance>) -> Self {
        Self { client, shortcut: Shortcut::default(), table, clock, chance }
    }

    /// Runs `step` again, after a short random pause, for as long as it loses races. The step must read
    /// afresh each time.
    pub async fn insist<T, F: Future<Output = Result<T>>>(&self, mut step: impl FnMut() -> F) -> Result<T> {
        const TRIES: u32 = 12;
        for lost in 1..TRIES {
            match step().await {
                Err(Error::Contended) => self.pause(lost).await,
                result => return result,
            }
        }
        step().await
    }

    /// Backs off after the `nth` failure in a row.
    pub async fn pause(&self, nth: u32) {
        let longest = Duration::from_millis(10) * 2_u32.pow(nth.min(6));
        tokio::time::sleep(self.chance.between(Duration::ZERO, longest)).await;
    }

    /// Changes an item, if it exists and `edit` returns a replacement, and gives it as it then stands.
    pub async fn modify<T: Record>(
        &self,
        at: &At<T>,
        edit: impl Fn(&T) -> Option<T> + Sync,
    ) -> Result<Option<Stored<T>>> {
        self.insist(|| async {
            let Some(current) = self.get(at).await? else { return Ok(None) };
            match edit(&current) {
                Some(next) => self.replace(&current, next, Change::default()).await.map(Some),
                None => Ok(Some(current)),
            }
        })
        .await
    }

    /// Replaces an item that nobody has changed since it was read, together with whatever is in `also`.
    pub async fn replace<T: Record>(&self, current: &Stored<T>, next: T, also: Change) -> Result<Stored<T>> {
        let revision = self.commit(Change::default().replace(current, &next).and(also)).await?;
        Ok(Stored::new(next, revision))
    }

    /// Stores an item that does not exist yet, together with whatever is in `also`.
    pub async fn create<T: Record>(&self, item: T, also: Change) -> Result<Stored<T>> {
        let revision = self.commit(Change::default().create(&item).and(also)).await?;
        Ok(Stored::new(item, revision))
    }
}

fn outcome<T, E>(call: &str, result: Result<T, SdkError<E>>) -> Result<T>
where
    E: ProvideErrorMetadata + std::error::Error + 'static,
{
    result.map_err(|error| error.code().and_then(Error::of_lost_race).unwrap_or_else(|| Error::aws(call, &error)))
}
