//! Reads ranges: several partitions merged into one order, a bounded page at a time.
//!
//! A cursor is the sort key last seen, so items added meanwhile never shift a page.

use aws_sdk_dynamodb::operation::query::QueryOutput;
use aws_sdk_dynamodb::operation::query::builders::QueryFluentBuilder;
use aws_sdk_dynamodb::types::Select;
use futures::future::{BoxFuture, try_join_all};

use super::item::{Stored, decode, is_live, text, text_of};
use super::keys::{Key, Partition, Record, Row, Walk};
use super::read::Freshness;
use super::{Store, outcome};
use crate::error::Result;

/// A stretch of a range.
pub struct Page {
    pub rows: Vec<Row>,
    /// Where to go on from, unless the range has ended.
    pub next: Option<String>,
}

/// The records on one page of a list.
pub struct Listing<T> {
    pub items: Vec<T>,
    /// Where to go on from, unless the list has ended.
    pub next: Option<String>,
}

impl Store {
    /// Up to `want` rows after the position `after`. There may be fewer, with more to come.
    pub async fn page(&self, walk: &Walk, after: Option<&str>, want: usize) -> Result<Page> {
        // Shards are about evenly filled, so each needs to give only a little more than its share.
        let each = want.min(2 * want / walk.partitions.len().min(8) + 4);
        let stretches =
            try_join_all(walk.partitions.iter().map(|partition| self.query(walk, partition, after, each))).await?;

        // Past the point where the first partition was cut short, that partition's rows would be missing.
        let (mut rows, mut next) = (Vec::new(), None::<String>);
        for stretch in stretches {
            rows.extend(stretch.rows);
            if let Some(cut) = stretch.next.filter(|cut| next.as_ref().is_none_or(|known| walk.precedes(cut, known))) {
                next = Some(cut);
            }
        }
        rows.retain(|row| next.as_ref().is_none_or(|cut| !walk.precedes(cut, &row.position)));
        rows.sort_by(|a, b| if walk.backwards { b.position.cmp(&a.position) } else { a.position.cmp(&b.position) });
        if rows.len() > want {
            rows.truncate(want);
            next = rows.last().map(|row| row.position.clone());
        }
        Ok(Page { rows, next })
    }

    /// The current records behind some rows, each with its position. Those gone or expired are left out.
    pub async fn load<T: Record>(&self, rows: Vec<Row>) -> Result<Vec<(String, Stored<T>)>> {
        let keys_only = rows.iter().filter(|row| row.item.is_none()).map(|row| row.key.clone()).collect();
        let (mut fetched, now) = (self.fetch(keys_only, Freshness::Current).await?, self.clock.now());
        let found =
            rows.into_iter().filter_map(|row| Some((row.position, row.item.or_else(|| fetched.take(&row.key))?)));
        found.filter(|(_, item)| is_live(item, now)).map(|(position, item)| Ok((position, decode(item)?))).collect()
    }

    /// One page of records, read as [`Store::page`] and [`Store::load`] do.
    pub async fn records<T: Record>(
        &self,
        walk: &Walk,
        after: Option<&str>,
        want: usize,
    ) -> Result<Listing<Stored<T>>> {
        let page = self.page(walk, after, want).await?;
        let items = self.load(page.rows).await?.into_iter().map(|(_, record)| record).collect();
        Ok(Listing { items, next: page.next })
    }

    /// Every record in a range that is known to be small.
    pub async fn all<T: Record>(&self, walk: &Walk) -> Result<Vec<Stored<T>>> {
        let (mut all, mut after) = (Vec::new(), None);
        loop {
            let page = self.records(walk, after.as_deref(), 1000).await?;
            all.extend(page.items);
            after = page.next;
            if after.is_none() {
                return Ok(all);
            }
        }
    }

    /// Up to `limit` records that `keep` takes. It reads a bounded amount, so a page may be short with more to come.
    pub async fn list<T: Record>(
        &self,
        walk: &Walk,
        after: Option<String>,
        limit: usize,
        keep: impl Fn(&str, &T) -> bool + Sync,
    ) -> Result<Listing<T>> {
        let kept = |mut rows: Vec<(String, T)>| {
            rows.retain(|(position, record)| keep(position, record));
            std::future::ready(Ok(rows))
        };
        let Listing { items, next } = self.list_with(walk, after, limit, kept).await?;
        Ok(Listing { items: items.into_iter().map(|(_, record)| record).collect(), next })
    }

    /// As [`Store::list`], of whatever `refine` makes of each stretch of records. All come with their positions.
    pub async fn list_with<T: Record, U, F: Future<Output = Result<Vec<(String, U)>>>>(
        &self,
        walk: &Walk,
        after: Option<String>,
        limit: usize,
        refine: impl Fn(Vec<(String, T)>) -> F,
    ) -> Result<Listing<(String, U)>> {
        const FURTHER_READS: [usize; 6] = [50, 100, 200, 400, 400, 400];
        let (mut kept, mut next) = (Vec::new(), after);
        // One more than the limit tells a full page from the last one.
        for want in std::iter::once(limit + 1).chain(FURTHER_READS) {
            let page = self.page(walk, next.as_deref(), want).await?;
            let records = self.load::<T>(page.rows).await?.into_iter();
            let records: Vec<_> = records.map(|(position, record)| (position, record.into_inner())).collect();
            kept.extend(refine(records).await?);
            next = page.next;
            if next.is_none() || kept.len() > limit {
                break;
            }
        }
        if kept.len() > limit {
            kept.truncate(limit);
            next = kept.last().map(|(position, _)| position.clone());
        }
        Ok(Listing { items: kept, next })
    }

    /// How many rows a range holds, and whether that is all of them. It stops at about `most`.
    pub async fn count(&self, walk: &Walk, most: usize) -> Result<(u64, bool)> {
        let each = most.div_ceil(walk.partitions.len());
        let counts = walk.partitions.iter().map(|partition| async move {
            let request = self.query_of(partition, &walk.low, &walk.high).select(Select::Count).limit(each as i32);
            let reply = send(request).await?;
            Ok((reply.count as u64, reply.last_evaluated_key.is_none()))
        });
        let counts: Result<Vec<_>> = try_join_all(counts).await;
        Ok(counts?.into_iter().fold((0, true), |(sum, all), (count, whole)| (sum + count, all && whole)))
    }

    fn query_of(&self, partition: &Partition, low: &str, high: &str) -> QueryFluentBuilder {
        let (pk, sk) = partition.attributes();
        (self.client.query().table_name(&self.table))
            .set_index_name(partition.index.map(|index| index.name().to_owned()))
            .consistent_read(partition.index.is_none())
            .key_condition_expression(format!("{pk} = :pk AND {sk} BETWEEN :low AND :high"))
            .expression_attribute_values(":pk", text(&partition.pk))
            .expression_attribute_values(":low", text(low))
            .expression_attribute_values(":high", text(high))
    }

    async fn query(&self, walk: &Walk, partition: &Partition, after: Option<&str>, want: usize) -> Result<Page> {
        let (low, high) = match after {
            Some(after) if walk.backwards => (&*walk.low, after.min(&walk.high)),
            Some(after) => (after.max(&walk.low), &*walk.high),
            None => (&*walk.low, &*walk.high),
        };
        if low > high {
            return Ok(Page { rows: Vec::new(), next: None });
        }
        let (_, sk) = partition.attributes();
        // The range takes in the cursor's own row, which is dropped below.
        let mut request =
            self.query_of(partition, low, high).scan_index_forward(!walk.backwards).limit(want as i32 + 1);
        if let Some([map, field]) = walk.only_with {
            request = request.filter_expression("attribute_exists(#map.#field)");
            request = request.expression_attribute_names("#map", map).expression_attribute_names("#field", field);
        }
        let reply = send(request).await?;
        let rows = reply.items.into_iter().flatten().map(|item| Row {
            position: text_of(&item, sk),
            key: Key::of(&item),
            item: partition.index.is_none().then_some(item),
        });
        let rows = rows.filter(|row| Some(&*row.position) != after).collect();
        Ok(Page { rows, next: reply.last_evaluated_key.map(|last| text_of(&last, sk)) })
    }
}

fn send(request: QueryFluentBuilder) -> BoxFuture<'static, Result<QueryOutput>> {
    Box::pin(async { outcome("Query", request.send().await) })
}
