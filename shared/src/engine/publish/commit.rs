//! Commits a new event with everything that hangs from it, once, however often the call is repeated.
//!
//! A transaction would double the price of every byte, so the usual way is three rounds of plain writes: the receipts
//! and the journal's entry, then the event, which is the commit, then its deliveries. Whatever meets an obstacle on
//! that way starts over with one transaction, which relies on none of those writes.

use std::collections::{HashMap, HashSet};

use futures::future::join;

use super::idempotency::{self, Verdict};
use super::new_event::{Accepted, NewEvent};
use super::{fan_out, journal};
use crate::engine::context::{Context, together, unless_overtaken};
use crate::engine::tasks;
use crate::error::Result;
use crate::id::EventKey;
use crate::model::event::Event;
use crate::model::journal::Plan;
use crate::model::task::{Task, Work};
use crate::queue::Outgoing;
use crate::store::Change;
use crate::time::Time;

/// As many deliveries as fit in the event's transaction, beside its chunks, receipts and fences. Each tag takes the
/// place of one.
const DIRECT: usize = 90;

/// A new event as writes, and what is to follow them.
struct Prepared {
    new_event: NewEvent,
    /// What is committed with the event either way, such as its chunks or its job.
    companions: Change,
    job_wakeups: Vec<Outgoing>,
}

impl Prepared {
    /// What the journal must hold before the commit, and until when.
    fn plan(&self) -> Option<(Plan, Time)> {
        let NewEvent { event, targets, .. } = &self.new_event;
        let plan = || Plan { tenant: event.tenant.clone(), event: event.key, targets: targets.clone() };
        (!targets.is_empty()).then(|| (plan(), event.kept_until))
    }

    fn commit_of(&self, event: &Event) -> Change {
        Change::default().create(event).and(self.companions.clone())
    }
}

/// The answer to a call, and what starts the deliveries that it committed to.
struct Committed {
    accepted: Accepted,
    wakeups: Vec<Outgoing>,
    fan_out: Option<Task>,
}

/// Commits a new event and starts its deliveries. Nothing after the commit can make it fail.
pub async fn commit(cx: &Context, new_event: NewEvent) -> Result<Accepted> {
    commit_all(cx, vec![Ok(new_event)]).await.swap_remove(0)
}

/// As [`commit`] for each of many new events, whose stamps follow one another.
pub(super) async fn commit_all(cx: &Context, new_events: Vec<Result<NewEvent>>) -> Vec<Result<Accepted>> {
    let all: Vec<Result<Prepared>> =
        new_events.into_iter().map(|new_event| new_event.map(|new_event| prepare(cx, new_event))).collect();
    // A repeated id waits for the first, so that it is the first that counts.
    let mut ids = HashSet::new();
    let is_first = |one: &&Prepared| one.new_event.event.custom_id.clone().is_none_or(|id| ids.insert(id));
    let mut done = commit_side_by_side(cx, all.iter().flatten().filter(is_first).collect()).await;

    let (mut results, mut wakeups, mut fan_outs) = (Vec::new(), Vec::new(), Vec::new());
    for prepared in all {
        let result = async {
            let prepared = prepared?;
            let Committed { accepted, wakeups: sent, fan_out } = match done.remove(&prepared.new_event.event.key) {
                Some(result) => result?,
                None => in_a_transaction(cx, &prepared).await?,
            };
            if !accepted.repeated {
                wakeups.extend(sent.into_iter().chain(prepared.job_wakeups));
                fan_outs.extend(fan_out);
            }
            Ok(accepted)
        };
        results.push(result.await);
    }
    start(cx, wakeups, fan_outs).await;
    results
}

fn prepare(cx: &Context, mut new_event: NewEvent) -> Prepared {
    let (job, job_wakeups) = fan_out::new_deliveries(cx, new_event.job.take());
    let companions = new_event.companions().and(job);
    Prepared { new_event, companions, job_wakeups }
}

async fn commit_side_by_side(cx: &Context, all: Vec<&Prepared>) -> HashMap<EventKey, Result<Committed>> {
    let plans = all.iter().filter_map(|one| one.plan()).collect();
    let receipts = together(all.iter().map(|one| idempotency::reserve(cx, &one.new_event)));
    let (is_noted, reserved) = join(journal::note(cx, plans), receipts).await;
    let commits = all.iter().zip(reserved).map(|(one, is_reserved)| async move {
        let is_ready = is_reserved && (is_noted || one.new_event.targets.is_empty());
        if is_ready && let Some(committed) = unless_overtaken(plainly(cx, one).await)? {
            return Ok(committed);
        }
        Box::pin(in_a_transaction(cx, one)).await
    });
    all.iter().map(|one| one.new_event.event.key).zip(together(commits).await).collect()
}

async fn plainly(cx: &Context, prepared: &Prepared) -> Result<Committed> {
    let NewEvent { event, targets, .. } = &prepared.new_event;
    cx.store.commit(prepared.commit_of(event)).await?;
    let wakeups = journal::carry_out(cx, event, targets).await;
    Ok(Committed { accepted: prepared.new_event.first_answer(), wakeups, fan_out: None })
}

async fn in_a_transaction(cx: &Context, prepared: &Prepared) -> Result<Committed> {
    let (new_event, targets) = (&prepared.new_event, &prepared.new_event.targets);
    let event = Event { staged: targets.len() + new_event.event.tags.len() > DIRECT, ..new_event.event.clone() };
    let commit = || async {
        let receipts = match idempotency::judge(cx, new_event).await? {
            Verdict::New(receipts) => receipts,
            Verdict::Stored(accepted, event) => {
                if let Err(error) = fan_out::finish_fan_outs(cx, [&*event]).await {
                    tracing::warn!(%error, event_id = %event.key, "a repeated call leaves its event to the sweep");
                }
                return Ok(Committed { accepted, wakeups: Vec::new(), fan_out: None });
            }
        };
        let work = event.staged.then(|| Work::FanOut { event: event.key, targets: targets.clone() });
        let fan_out = work.map(|work| tasks::new_task(cx, &event.tenant, work));
        let (deliveries, wakeups) = match &fan_out {
            Some(task) => (Change::default().put(task), Vec::new()),
            None => fan_out::first_deliveries(cx, &event, targets),
        };
        cx.store.commit(prepared.commit_of(&event).and(receipts).and(deliveries)).await?;
        Ok(Committed { accepted: new_event.first_answer(), wakeups, fan_out })
    };
    cx.store.insist(commit).await
}

async fn start(cx: &Context, mut wakeups: Vec<Outgoing>, fan_outs: Vec<Task>) {
    let mut fan_outs = fan_outs.into_iter();
    // One wide fan-out fits in a call. Any more go to the task queue.
    let inline = fan_outs.next();
    wakeups.extend(fan_outs.map(|task| task.wakeup()));
    cx.wake(wakeups).await;
    if let Some(task) = inline {
        tasks::run_inline(cx, &task, journal::INLINE, fan_out::step_fan_out).await;
    }
}
