//! Queue messages, and the one interface through which the engine sends them.

pub mod publishing;
mod send_batch;
mod sqs;

use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
pub use sqs::{QueueUrls, Sqs};

use crate::error::{Error, Result};
use crate::id::{DeliveryId, EndpointId, TenantId};
use crate::model::delivery::{FailureReason, Lane};
use crate::model::{FIRST_FORMAT, FORMAT};

/// The most messages in one call.
pub const BATCH: usize = 10;

/// The stack's queues.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum QueueName {
    /// Wakes deliveries.
    Delivery(Lane),
    /// Wakes tasks.
    Task,
    /// Keeps what failed for good, for an operator.
    DeadLetter,
}

/// What a queue carries: ids, never payloads. The table says what is to be done.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Message {
    /// Look at this delivery.
    Delivery {
        tenant: TenantId,
        id: DeliveryId,
        /// Equal to the delivery's own token only in its newest message.
        wake: u32,
    },
    /// Take this task further.
    Task {
        #[serde(deserialize_with = "TenantId::or_stack")]
        tenant: TenantId,
        id: String,
    },
    /// This delivery failed for good. Moved back to a delivery queue, it reopens that run.
    DeadLetter {
        tenant: TenantId,
        id: DeliveryId,
        run: u32,
        event_id: String,
        webhook_id: Option<EndpointId>,
        failure_reason: FailureReason,
        last_error: Option<String>,
    },
    /// EventBridge asked for a replay that could not be started.
    RefusedReplay { reason: String, request: String },
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    v: u32,
    #[serde(flatten)]
    message: T,
}

impl Message {
    /// The message as a queue holds it.
    pub fn encode(&self) -> String {
        // Strings and numbers under string keys cannot fail to serialise.
        in_sqs_characters(&serde_json::to_string(&Versioned { v: FIRST_FORMAT, message: self }).unwrap_or_default())
    }

    /// Reads what [`Message::encode`] wrote.
    pub fn decode(body: &str) -> Result<Self> {
        match serde_json::from_str(body) {
            Ok(Versioned { v: FIRST_FORMAT..=FORMAT, message }) => Ok(message),
            Ok(Versioned { v, .. }) => Err(Error::Unreadable(format!(
                "a message has format version {v}, and this release reads up to {FORMAT}"
            ))),
            // The parser's own words could repeat the body, which may be anything.
            Err(_) => Err(Error::Unreadable("a queue holds a message that Reknock did not send".into())),
        }
    }

    /// Whose work it is. Fair queuing keeps one tenant's backlog from delaying the others.
    pub fn tenant(&self) -> Option<&TenantId> {
        match self {
            Self::Delivery { tenant, .. } | Self::Task { tenant, .. } | Self::DeadLetter { tenant, .. } => Some(tenant),
            Self::RefusedReplay { .. } => None,
        }
    }
}

/// The same JSON, in characters that SQS takes. These two are all that JSON leaves unescaped of what it refuses.
pub fn in_sqs_characters(json: &str) -> String {
    json.replace('\u{fffe}', r"\ufffe").replace('\u{ffff}', r"\uffff")
}

/// A message to send.
#[derive(Debug, Clone)]
pub struct Outgoing {
    pub queue: QueueName,
    pub message: Message,
    /// At most 15 minutes.
    pub delay: Duration,
}

/// A message that a function was handed.
#[derive(Debug, Clone)]
pub struct Incoming {
    /// The queue's id for it.
    pub id: String,
    /// What [`Queue::hide`] needs.
    pub handle: String,
    /// How many times it has been received, this time included.
    pub receives: u32,
    pub body: String,
}

/// What the engine needs of SQS.
#[async_trait]
pub trait Queue: Send + Sync {
    /// Sends up to [`BATCH`] messages to `queue`. An error means that some may not have been sent.
    async fn send(&self, queue: QueueName, batch: &[Outgoing]) -> Result<()>;

    /// Keeps a received message out of sight for `wait` from now.
    async fn hide(&self, lane: Lane, handle: &str, wait: Duration) -> Result<()>;

    /// About how many of a queue's messages are received or hidden.
    async fn in_flight(&self, lane: Lane) -> Result<u64>;

    /// About how many of a queue's messages wait to be received. One that cannot tell has no backlog.
    async fn backlog(&self, _lane: Lane) -> Result<u64> {
        Ok(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_is_encoded_in_the_characters_that_sqs_takes() {
        let message = Message::RefusedReplay { reason: ('\0'..='\u{10000}').collect(), request: String::new() };
        let body = message.encode();
        assert!(body.chars().all(|c| matches!(c, ' '..='\u{fffd}' | '\u{10000}'..)));
        assert_eq!(Message::decode(&body), Ok(message));
    }
}
