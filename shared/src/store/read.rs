//! Reads by key.

use std::collections::HashMap;

use aws_sdk_dynamodb::operation::batch_get_item::BatchGetItemOutput;
use aws_sdk_dynamodb::types::KeysAndAttributes;
use futures::future::{BoxFuture, try_join_all};

use super::item::{Item, Stored, decode, has_expired, is_live};
use super::keys::{At, Key, Record};
use super::{Store, outcome};
use crate::error::{Error, Result};
use crate::model::event::Event;

/// How current a read must be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    /// It sees every write that has been answered.
    Current,
    /// It may be a moment behind, at half the price.
    Recent,
}

/// Items of any types, read together.
#[derive(Default)]
pub struct Fetched {
    items: HashMap<Key, Item>,
    fences: HashMap<Key, Item>,
}

impl Fetched {
    /// The item at `at`, if it was asked for and exists.
    pub fn get<T: Record>(&self, at: &At<T>) -> Result<Option<Stored<T>>> {
        self.read(&at.0)
    }

    /// The item at a key that an index gave.
    pub fn read<T: Record>(&self, key: &Key) -> Result<Option<Stored<T>>> {
        self.items.get(key).cloned().map(decode).transpose()
    }

    /// Whether [`Fetched::get`] would find anything.
    pub fn has<T>(&self, at: &At<T>) -> bool {
        self.items.contains_key(&at.0)
    }

    /// Whether a fence stands in this event's place.
    pub fn is_fenced(&self, at: &At<Event>) -> bool {
        self.fences.contains_key(&at.0)
    }

    pub(super) fn take(&mut self, key: &Key) -> Option<Item> {
        self.items.remove(key)
    }
}

impl Store {
    /// The item as it is now, unless it has expired.
    pub async fn get<T: Record>(&self, at: &At<T>) -> Result<Option<Stored<T>>> {
        let item = self.get_item(&at.0).await?;
        item.filter(|item| is_live(item, self.clock.now())).map(decode).transpose()
    }

    /// Those of the items that exist now, in the order asked for.
    pub async fn get_all<T: Record>(&self, places: Vec<At<T>>) -> Result<Vec<Stored<T>>> {
        let keys: Vec<Key> = places.into_iter().map(|at| at.0).collect();
        let mut fetched = self.fetch(keys.clone(), Freshness::Current).await?;
        keys.iter().filter_map(|key| fetched.take(key)).map(decode).collect()
    }

    /// Reads many items in as few calls as DynamoDB allows, leaving out what has expired.
    pub async fn fetch(&self, mut keys: Vec<Key>, freshness: Freshness) -> Result<Fetched> {
        keys.sort();
        keys.dedup();
        let batches = try_join_all(keys.chunks(100).map(|batch| self.get_batch(batch, freshness))).await?;
        let now = self.clock.now();
        let found = batches.into_iter().flatten().filter(|item| !has_expired(item, now));
        let (items, fences) = found.map(|item| (Key::of(&item), item)).partition(|(_, item)| is_live(item, now));
        Ok(Fetched { items, fences })
    }

    fn get_items(&self, wanted: KeysAndAttributes) -> BoxFuture<'_, Result<BatchGetItemOutput>> {
        let request = self.client.batch_get_item().request_items(&self.table, wanted);
        Box::pin(async { outcome("BatchGetItem", request.send().await) })
    }

    async fn get_batch(&self, keys: &[Key], freshness: Freshness) -> Result<Vec<Item>> {
        let (mut left, mut items): (Vec<Item>, _) = (keys.iter().map(Key::to_item).collect(), Vec::new());
        for round in 1.. {
            let wanted =
                KeysAndAttributes::builder().set_keys(Some(left)).consistent_read(freshness == Freshness::Current);
            let wanted = wanted.build().map_err(|error| Error::aws("BatchGetItem", &error))?;
            let reply = self.get_items(wanted).await?;
            items.extend(reply.responses.into_iter().flatten().flat_map(|(_, found)| found));
            left = reply.unprocessed_keys.into_iter().flatten().flat_map(|(_, unread)| unread.keys).collect();
            if left.is_empty() {
                break;
            }
            self.await_capacity("BatchGetItem", round).await?;
        }
        Ok(items)
    }
}
