//! Sends writes to DynamoDB, and finds out what became of those whose reply was lost.

use aws_sdk_dynamodb::error::{BuildError, SdkError};
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{
    ConditionCheck, Delete, DeleteRequest, Put, ReturnValue, TransactWriteItem, Update, WriteRequest,
};
use futures::future::BoxFuture;

use super::change::{Action, Change, Expect, Write};
use super::expressions::Expressions;
use super::item::{REVISION, REVISION_BYTES, number_of, text, text_of};
use super::keys::Key;
use super::{Store, outcome};
use crate::error::{Error, Result};
use crate::time::Time;

/// The SDK's builders share these setters but no trait.
macro_rules! guarded {
    ($builder:expr, $table:expr, $expressions:expr) => {
        $builder
            .table_name($table)
            .set_condition_expression($expressions.condition)
            .set_expression_attribute_names($expressions.names)
            .set_expression_attribute_values($expressions.values)
    };
}

impl Store {
    /// Applies a change, and returns the revision that every item written now has.
    ///
    /// A failed condition gives [`Error::Contended`].
    pub async fn commit(&self, change: Change) -> Result<String> {
        self.boxed_commit(change).await
    }

    /// The SDK's futures are large. Boxed here, they are not copied with every future that waits for one.
    fn boxed_commit(&self, change: Change) -> BoxFuture<'_, Result<String>> {
        Box::pin(self.apply(change))
    }

    async fn apply(&self, change: Change) -> Result<String> {
        let revision = hex::encode(self.chance.bytes::<REVISION_BYTES>());
        let mut writes = change.0.into_iter().collect::<Result<Vec<Write>>>()?;
        let witness = writes.iter().find(|write| matches!(write.action, Action::Put(_))).map(|write| write.key.clone());
        for write in &mut writes {
            if let Action::Put(item) = &mut write.action {
                item.insert(REVISION.into(), text(&revision));
            }
        }
        let result = match <[Write; 1]>::try_from(writes) {
            Ok([write]) if !matches!(write.action, Action::Check) => self.write_one(write, &revision).await,
            Ok(check) => Box::pin(self.transact(check.into(), &revision)).await,
            Err(writes) if writes.is_empty() => Ok(()),
            Err(writes) => Box::pin(self.transact(writes, &revision)).await,
        };
        // A write can take effect and still report a timeout, or fail its condition when the SDK sends
        // it again. Finding our own revision in the table settles it.
        if let (Err(_), Some(witness)) = (&result, witness)
            && let Ok(Some(item)) = self.get_item(&witness).await
            && text_of(&item, REVISION) == revision
        {
            return Ok(revision);
        }
        result.map(|()| revision)
    }

    async fn write_one(&self, write: Write, revision: &str) -> Result<()> {
        let all = Expressions::of(&write, revision, self.clock.now());
        let (client, key) = (&self.client, || Some(write.key.to_item()));
        match write.action {
            Action::Put(item) => self.put_item(item, all).await,
            Action::Add { .. } => {
                let update =
                    guarded!(client.update_item(), &self.table, all).set_key(key()).update_expression(all.update);
                outcome("UpdateItem", Box::pin(update.send()).await).map(drop)
            }
            Action::Delete => {
                let delete = guarded!(client.delete_item(), &self.table, all).set_key(key());
                outcome("DeleteItem", Box::pin(delete.send()).await).map(drop)
            }
            Action::Check => Err(Error::Unreadable("a check needs a transaction".into())),
        }
    }

    async fn transact(&self, writes: Vec<Write>, revision: &str) -> Result<()> {
        let items = writes.into_iter().map(|write| self.transact_item(write, revision)).collect::<Result<Vec<_>, _>>();
        let items = items.map_err(|error| Error::aws("TransactWriteItems", &error))?;
        let result = self.client.transact_write_items().set_transact_items(Some(items)).send().await;
        // A cancelled transaction wrote nothing, and the SDK retries none of these reasons.
        if let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
            result.as_ref().err().and_then(SdkError::as_service_error)
        {
            let passing =
                ["ConditionalCheckFailed", "TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded"];
            if cancelled
                .cancellation_reasons()
                .iter()
                .any(|reason| reason.code().is_some_and(|code| passing.contains(&code)))
            {
                return Err(Error::Contended);
            }
        }
        outcome("TransactWriteItems", result).map(drop)
    }

    fn transact_item(&self, write: Write, revision: &str) -> Result<TransactWriteItem, BuildError> {
        let all = Expressions::of(&write, revision, self.clock.now());
        let (entry, key) = (TransactWriteItem::builder(), Some(write.key.to_item()));
        let entry = match write.action {
            Action::Put(item) => entry.put(guarded!(Put::builder(), &self.table, all).set_item(Some(item)).build()?),
            Action::Delete => entry.delete(guarded!(Delete::builder(), &self.table, all).set_key(key).build()?),
            Action::Check => {
                entry.condition_check(guarded!(ConditionCheck::builder(), &self.table, all).set_key(key).build()?)
            }
            Action::Add { .. } => entry.update(
                guarded!(Update::builder(), &self.table, all).set_key(key).update_expression(all.update).build()?,
            ),
        };
        Ok(entry.build())
    }

    /// Adds one to a counter, and returns its new value.
    pub async fn increment(&self, key: Key, expires: Time) -> Result<i64> {
        let action = Action::Add { amounts: vec![("count".into(), 1)], expires: Some(expires) };
        let write = Write { key, action, expect: Expect::Anything };
        let all = Expressions::of(&write, "0", self.clock.now());
        let update = guarded!(self.client.update_item(), &self.table, all).set_key(Some(write.key.to_item()));
        let reply = update.update_expression(all.update).return_values(ReturnValue::AllNew).send().await;
        Ok(outcome("UpdateItem", reply)?.attributes.and_then(|item| number_of(&item, "count")).unwrap_or(1))
    }

    /// Deletes items, whatever they hold.
    pub async fn erase(&self, keys: &[Key]) -> Result<()> {
        for batch in keys.chunks(25) {
            let requests = batch.iter().map(|key| DeleteRequest::builder().set_key(Some(key.to_item())).build());
            let requests =
                requests.map(|delete| delete.map(|delete| WriteRequest::builder().delete_request(delete).build()));
            let mut left =
                requests.collect::<Result<Vec<_>, _>>().map_err(|error| Error::aws("BatchWriteItem", &error))?;
            for round in 1.. {
                let reply = self.client.batch_write_item().request_items(&self.table, left).send().await;
                let unprocessed = outcome("BatchWriteItem", reply)?.unprocessed_items;
                left = unprocessed.and_then(|mut tables| tables.remove(&self.table)).unwrap_or_default();
                if left.is_empty() {
                    break;
                }
                self.await_capacity("BatchWriteItem", round).await?;
            }
        }
        Ok(())
    }

    /// Waits before asking again for what a batch call left unprocessed, or gives up.
    pub(super) async fn await_capacity(&self, call: &str, round: u32) -> Result<()> {
        if round >= 8 {
            return Err(Error::Unavailable(format!("{call} keeps leaving items unprocessed")));
        }
        self.pause(round).await;
        Ok(())
    }
}
