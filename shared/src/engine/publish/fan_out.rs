//! Makes an event's first deliveries.

use futures::future::BoxFuture;

use super::journal;
use crate::engine::context::{Context, together};
use crate::engine::records;
use crate::engine::tasks::Progress;
use crate::error::Result;
use crate::id::{DeliveryId, EndpointId, EventKey, TenantId};
use crate::model::delivery::Delivery;
use crate::model::event::Event;
use crate::model::task::{Task, Work};
use crate::queue::Outgoing;
use crate::store::{Change, keys};

/// Makes sure that all of these events' first deliveries exist.
pub async fn finish_fan_outs<'a>(cx: &Context, events: impl IntoIterator<Item = &'a Event>) -> Result<()> {
    let (staged, others): (Vec<&Event>, Vec<&Event>) = events.into_iter().partition(|event| event.staged);
    for event in staged {
        if let Some(task) = cx.store.get(&keys::task(&event.tenant, &Work::fan_out_id(event.key))).await?
            && let Work::FanOut { targets, .. } = &task.work
        {
            fan_out(cx, &event.tenant, event.key, targets).await?;
        }
    }
    let read_through = records::read_through(cx).await?;
    let unread = others.into_iter().filter(|event| event.key.0 > read_through);
    together(unread.map(|event| journal::finish(cx, event))).await.into_iter().collect()
}

/// The writes that make a delivery for each target, and the messages to send after them.
pub(super) fn first_deliveries(cx: &Context, event: &Event, targets: &[(EndpointId, u32)]) -> (Change, Vec<Outgoing>) {
    new_deliveries(
        cx,
        targets.iter().map(|&(endpoint, max_attempts)| {
            Delivery::new(event, DeliveryId::first(event.key, Some(endpoint)), max_attempts, event.time())
        }),
    )
}

pub(super) fn new_deliveries(cx: &Context, deliveries: impl IntoIterator<Item = Delivery>) -> (Change, Vec<Outgoing>) {
    let (mut change, mut wakeups) = (Change::default(), Vec::new());
    for mut delivery in deliveries {
        wakeups.extend(records::arrange(cx, &mut delivery));
        change = change.create(&delivery).and(records::recount(cx, None, &delivery));
    }
    (change, wakeups)
}

/// The one step of a [`Work::FanOut`].
pub fn step_fan_out<'a>(cx: &'a Context, task: &'a Task) -> BoxFuture<'a, Result<Progress>> {
    Box::pin(async move {
        if let Work::FanOut { event, targets } = &task.work {
            fan_out(cx, &task.tenant, *event, targets).await?;
        }
        Ok(Progress::Done)
    })
}

/// Writes those of an event's deliveries that are missing.
async fn fan_out(cx: &Context, tenant: &TenantId, event: EventKey, targets: &[(EndpointId, u32)]) -> Result<()> {
    // A few at a time, since a partition takes only so many writes a second.
    for groups in targets.chunks(4 * Change::LIMIT) {
        // Read each time, so that a slow fan-out ends when its tenant is erased.
        let Some(event) = cx.store.get(&keys::event(tenant, event)).await? else { return Ok(()) };
        let writes = groups.chunks(Change::LIMIT).map(|group| fan_out_group(cx, &event, group));
        together(writes).await.into_iter().collect::<Result<()>>()?;
    }
    Ok(())
}

/// A group is all or nothing, which functions of format 1 rely on.
async fn fan_out_group(cx: &Context, event: &Event, group: &[(EndpointId, u32)]) -> Result<()> {
    let write = || async {
        let missing = journal::missing(cx, event, group).await?;
        if missing.is_empty() {
            return Ok(Vec::new());
        }
        let (change, wakeups) = first_deliveries(cx, event, &missing);
        cx.store.commit(change).await.map(|_| wakeups)
    };
    cx.wake(cx.store.insist(write).await?).await;
    Ok(())
}
