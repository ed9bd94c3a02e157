//! The table's design. No other module knows what a key looks like.
//!
//! Everything that a tenant owns is in a partition that starts `t#<tenant>#`. Kinds of item that are
//! written for every event are spread over [`SHARDS`] partitions, which lists merge by sort key.

mod calls;
mod config;
mod deliveries;
mod events;
mod figures;
mod journal;
mod range;
mod stack;
mod work;

use std::marker::PhantomData;

pub use self::calls::{call, calls_quoting};
pub use self::config::*;
pub use self::deliveries::*;
pub use self::events::*;
pub use self::figures::*;
pub use self::journal::*;
pub(super) use self::range::Partition;
pub use self::range::{Row, Walk};
pub use self::stack::*;
pub use self::work::*;
use crate::id::{EndpointId, Stamp, TenantId};
use crate::model::FIRST_FORMAT;
use crate::model::rollup::Grain;
use crate::time::{Time, Window};

/// How many partitions the journal has, and each kind of a tenant's traffic.
pub const SHARDS: u32 = 8;
/// The index of open work is shared by all tenants and takes several writes for a delivery, so it has more.
const OPEN_SHARDS: u32 = 16;
/// Sorts after every character that a key holds.
const LAST: char = '~';

/// A partition key and a sort key, in the table or in an index.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub(super) pk: String,
    pub(super) sk: String,
}

/// The key of an item of type `T`.
#[derive(Debug)]
pub struct At<T>(pub Key, PhantomData<fn() -> T>);

fn at<T>(pk: String, sk: impl ToString) -> At<T> {
    At(Key { pk, sk: sk.to_string() }, PhantomData)
}

named_enum! {
    /// The table's indexes. All hold keys only, so a change of state that moves no key costs them nothing.
    pub enum Index {
        /// Open work by when the sweep must look at it, and dead letters by tenant.
        Work = "work",
        /// Deliveries that have had to wait, by endpoint and by what they wait for.
        Waiting = "waiting",
        /// Deliveries by endpoint, and jobs by type and status.
        ByTarget = "by_target",
        /// What is listed in another order than the table's: tenants, replayed deliveries, jobs by type, and
        /// every tenant's alerts and endpoints in trouble.
        ByTenant = "by_tenant",
    }
}

impl Index {
    /// The names of its partition and sort attributes.
    pub fn attributes(self) -> (&'static str, &'static str) {
        match self {
            Self::Work => ("work_pk", "work_sk"),
            Self::Waiting => ("waiting_pk", "waiting_sk"),
            Self::ByTarget => ("target_pk", "target_sk"),
            Self::ByTenant => ("tenant_pk", "tenant_sk"),
        }
    }
}

/// Where an item goes, which indexes list it, and when it expires.
pub struct Place {
    pub(super) key: Key,
    pub(super) listed: Vec<(Index, Key)>,
    pub(super) expires: Option<Time>,
}

impl Place {
    fn new<T>(at: At<T>, expires: Option<Time>) -> Self {
        Self { key: at.0, listed: Vec::new(), expires }
    }

    fn list(mut self, index: Index, pk: String, sk: String) -> Self {
        self.listed.push((index, Key { pk, sk }));
        self
    }

    fn open(self, entropy: u32, look_at: Time, mark: &str) -> Self {
        let sk = format!("{}#{mark}#{}#{}", Stamp::prefix(look_at), self.key.pk, self.key.sk);
        self.list(Index::Work, open_shard(entropy).pk, sk)
    }
}

/// Something that the table can hold.
pub trait Record: serde::Serialize + serde::de::DeserializeOwned + Clone + Send + Sync {
    /// The oldest version whose functions read it correctly. Older ones leave it alone.
    const FORMAT: u32 = FIRST_FORMAT;

    /// Where it goes, worked out from its state on every write.
    fn place(&self) -> Place;
}

fn owned(tenant: &TenantId, family: &str) -> String {
    format!("t#{tenant}#{family}")
}

fn shard(tenant: &TenantId, family: &str, entropy: u32) -> String {
    format!("t#{tenant}#{family}#{}", entropy % SHARDS)
}

fn shards(index: Option<Index>, tenant: &TenantId, family: &str) -> Vec<Partition> {
    (0..SHARDS).map(|n| Partition { index, pk: shard(tenant, family, n) }).collect()
}

fn single(pk: String) -> Vec<Partition> {
    vec![Partition { index: None, pk }]
}

fn starting(partitions: Vec<Partition>, prefix: &str) -> Walk {
    Walk::new(partitions, format!("{prefix}!"), format!("{prefix}{LAST}"))
}

fn during(partitions: Vec<Partition>, window: Window) -> Walk {
    Walk::new(
        partitions,
        Stamp::prefix(window.since.unwrap_or(Time::EPOCH)),
        Stamp::prefix(window.until.unwrap_or(Time::MAX)),
    )
}

fn hash_entropy(text: &str) -> u32 {
    text.bytes().fold(0, |sum: u32, byte| sum.wrapping_mul(31).wrapping_add(byte.into()))
}

fn open_shard(entropy: u32) -> Partition {
    Partition { index: Some(Index::Work), pk: format!("open#{}", entropy % OPEN_SHARDS) }
}

fn target_name(endpoint: Option<EndpointId>) -> String {
    endpoint.map_or("job".into(), |endpoint| endpoint.to_string())
}

/// Everything that a tenant owns, one walk for each family of items.
pub fn everything(tenant: &TenantId) -> Vec<Walk> {
    let plain = ["config", "task", "replay", "alert", Grain::Hour.name(), Grain::Day.name()]
        .map(|family| single(owned(tenant, family)));
    let sharded = ["delivery", "event", "chunk", "attempt", "receipt", "limit", "job-count", "figures", "grant"]
        .map(|family| shards(None, tenant, family));
    let families = plain.into_iter().chain(sharded).map(|partitions| starting(partitions, ""));
    // An erasure's cursor counts the families, so new ones go last.
    let later = ["tag", "url"].map(|family| starting(shards(None, tenant, family), ""));
    families.chain([calls::creation(tenant)]).chain(later).collect()
}
