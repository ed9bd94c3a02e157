//! The SQS adapter.

use std::time::Duration;

use async_trait::async_trait;
use aws_sdk_sqs::Client;
use aws_sdk_sqs::types::QueueAttributeName;

use super::send_batch::{Entry, SendMessageBatch};
use super::{Outgoing, Queue, QueueName};
use crate::error::{Error, Result};
use crate::model::delivery::Lane;
use crate::time::whole_seconds;
use crate::transport::Shortcut;

/// Where the stack's queues are.
pub struct QueueUrls {
    pub live: String,
    pub bulk: String,
    pub task: String,
    pub dead_letter: String,
}

/// The stack's queues.
pub struct Sqs {
    pub client: Client,
    pub urls: QueueUrls,
}

impl Sqs {
    fn url(&self, queue: QueueName) -> &str {
        match queue {
            QueueName::Delivery(Lane::Live) => &self.urls.live,
            QueueName::Delivery(Lane::Bulk) => &self.urls.bulk,
            QueueName::Task => &self.urls.task,
            QueueName::DeadLetter => &self.urls.dead_letter,
        }
    }

    /// The same queues, with a way round the client for sending.
    pub fn with_shortcut(self, shortcut: Shortcut) -> impl Queue {
        Quick { sqs: self, shortcut }
    }

    async fn send_by(&self, shortcut: &Shortcut, queue: QueueName, batch: &[Outgoing]) -> Result<()> {
        let entries = batch.iter().enumerate().map(|(n, outgoing)| Entry {
            id: n.to_string(),
            message_body: outgoing.message.encode(),
            delay_seconds: whole_seconds(outgoing.delay) as i32,
            message_group_id: outgoing.message.tenant().map(ToString::to_string),
        });
        let (mut left, mut cause): (Vec<Entry>, _) = (entries.collect(), String::new());
        // The call answers 200 even when entries fail, and the SDK does not retry those.
        for _ in 0..3 {
            let call = SendMessageBatch { queue_url: self.url(queue), entries: &left };
            let failed = shortcut.call(call, |call| call.by_sdk(&self.client)).await?.failed.unwrap_or_default();
            let Some(first) = failed.first() else { return Ok(()) };
            cause = first.code.clone();
            left.retain(|entry| failed.iter().any(|failure| failure.id == entry.id));
        }
        Err(Error::Unavailable(format!("SendMessageBatch refused {} messages: {cause}", left.len())))
    }

    async fn count(&self, lane: Lane, name: QueueAttributeName) -> Result<u64> {
        let request = self.client.get_queue_attributes().queue_url(self.url(QueueName::Delivery(lane)));
        let reply = request.attribute_names(name.clone()).send().await;
        let reply = reply.map_err(|error| Error::aws("GetQueueAttributes", &error))?;
        Ok(reply.attributes.and_then(|all| all.get(&name)?.parse().ok()).unwrap_or(0))
    }
}

#[async_trait]
impl Queue for Sqs {
    async fn send(&self, queue: QueueName, batch: &[Outgoing]) -> Result<()> {
        self.send_by(&Shortcut::default(), queue, batch).await
    }

    async fn hide(&self, lane: Lane, handle: &str, wait: Duration) -> Result<()> {
        let request = self.client.change_message_visibility().queue_url(self.url(QueueName::Delivery(lane)));
        let reply = request.receipt_handle(handle).visibility_timeout(whole_seconds(wait) as i32).send().await;
        reply.map(drop).map_err(|error| Error::aws("ChangeMessageVisibility", &error))
    }

    async fn in_flight(&self, lane: Lane) -> Result<u64> {
        self.count(lane, QueueAttributeName::ApproximateNumberOfMessagesNotVisible).await
    }

    async fn backlog(&self, lane: Lane) -> Result<u64> {
        self.count(lane, QueueAttributeName::ApproximateNumberOfMessages).await
    }
}

struct Quick {
    sqs: Sqs,
    shortcut: Shortcut,
}

#[async_trait]
impl Queue for Quick {
    async fn send(&self, queue: QueueName, batch: &[Outgoing]) -> Result<()> {
        self.sqs.send_by(&self.shortcut, queue, batch).await
    }

    async fn hide(&self, lane: Lane, handle: &str, wait: Duration) -> Result<()> {
        self.sqs.hide(lane, handle, wait).await
    }

    async fn in_flight(&self, lane: Lane) -> Result<u64> {
        self.sqs.in_flight(lane).await
    }

    async fn backlog(&self, lane: Lane) -> Result<u64> {
        self.sqs.backlog(lane).await
    }
}
