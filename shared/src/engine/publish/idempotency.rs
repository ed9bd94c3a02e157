//! Notices a repeated `Idempotency-Key` or `event_id`, and gives the first answer again.
//!
//! A receipt is written before its event, so it proves nothing until that event is there.

use std::collections::BTreeSet;

use super::new_event::{Accepted, NewEvent};
use crate::engine::context::{Context, together};
use crate::error::{Error, Result};
use crate::id::EventKey;
use crate::model::event::{Event, Receipt, ReceiptKey};
use crate::store::{Change, keys};

/// What the table says of a new event.
pub(super) enum Verdict {
    /// This call or an earlier one has committed it.
    Stored(Accepted, Box<Event>),
    /// It may be committed, together with these writes.
    New(Change),
}

/// Writes a new event's receipts, and says whether nothing stood in their way.
pub(super) async fn reserve(cx: &Context, new_event: &NewEvent) -> bool {
    let writes = new_event.receipts().into_iter().map(|receipt| cx.store.create(receipt, Change::default()));
    together(writes).await.iter().all(Result::is_ok)
}

/// Finds out whether anything that will last stands in a new event's way.
pub(super) async fn judge(cx: &Context, new_event: &NewEvent) -> Result<Verdict> {
    let (tenant, own, receipts) = (&new_event.event.tenant, new_event.event.key, new_event.receipts());
    let earlier =
        cx.store.get_all(receipts.iter().map(|receipt| keys::receipt(tenant, &receipt.key)).collect()).await?;
    let rivals: BTreeSet<EventKey> = earlier.iter().map(|receipt| receipt.event).filter(|&key| key != own).collect();
    let wanted = rivals.iter().copied().chain([own]).chain(new_event.namesake());
    let events = cx.store.get_all(wanted.map(|key| keys::event(tenant, key)).collect()).await?;
    let stored = |key: EventKey| events.iter().find(|event| event.key == key).map(|event| Box::new((**event).clone()));

    if let Some(event) = stored(own) {
        return Ok(Verdict::Stored(new_event.first_answer(), event));
    }
    if let Some((receipt, event)) = earlier.iter().find_map(|receipt| Some((receipt, stored(receipt.event)?))) {
        if receipt.digest != new_event.digest {
            return Err(conflict(&receipt.key));
        }
        return Ok(Verdict::Stored(new_event.answer(receipt.event, receipt.endpoints.clone()), event));
    }
    if new_event.namesake().and_then(stored).is_some() {
        return Err(id_taken());
    }
    // Their calls may only be slow.
    let fences = rivals
        .into_iter()
        .fold(Change::default(), |change, rival| change.fence(tenant, rival, cx.settings.retention.expiry(cx.now())));
    let taken_over = |change: Change, receipt: &Receipt| {
        change.save(earlier.iter().find(|earlier| earlier.key == receipt.key), receipt)
    };
    Ok(Verdict::New(receipts.iter().fold(fences, taken_over)))
}

fn conflict(key: &ReceiptKey) -> Error {
    let message = match key {
        ReceiptKey::Header(_) => "Idempotency-Key: was used with other content; give each event its own key",
        ReceiptKey::Job(_) | ReceiptKey::Alert(_) => "idempotencyKey: a stored job has this key",
        ReceiptKey::EventId(_) => return id_taken(),
    };
    Error::IdempotencyConflict(message.into())
}

fn id_taken() -> Error {
    Error::IdempotencyConflict(
        "event_id: a stored event has this id, with other content, under another Idempotency-Key, or from another \
        place in a batch with a key"
            .into(),
    )
}
