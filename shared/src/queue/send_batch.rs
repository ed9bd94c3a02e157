//! SQS's `SendMessageBatch`, which takes the [`Shortcut`](crate::transport::Shortcut).

use aws_sdk_sqs::Client;
use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::transport::Call;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct SendMessageBatch<'a> {
    pub queue_url: &'a str,
    pub entries: &'a [Entry],
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Entry {
    pub id: String,
    pub message_body: String,
    pub delay_seconds: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message_group_id: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Sent {
    pub failed: Option<Vec<Failed>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Failed {
    pub id: String,
    pub code: String,
}

impl Call for SendMessageBatch<'_> {
    const TARGET: &'static str = "AmazonSQS.SendMessageBatch";
    type Reply = Sent;
}

impl SendMessageBatch<'_> {
    pub async fn by_sdk(self, client: &Client) -> Result<Sent> {
        let entries = self.entries.iter().map(|entry| {
            SendMessageBatchRequestEntry::builder()
                .id(&entry.id)
                .message_body(&entry.message_body)
                .delay_seconds(entry.delay_seconds)
                .set_message_group_id(entry.message_group_id.clone())
                .build()
        });
        let entries = entries.collect::<Result<_, _>>().map_err(|error| Error::aws("SendMessageBatch", &error))?;
        let reply = client.send_message_batch().queue_url(self.queue_url).set_entries(Some(entries)).send().await;
        let failed = reply.map_err(|error| Error::aws("SendMessageBatch", &error))?.failed;
        Ok(Sent { failed: Some(failed.into_iter().map(|entry| Failed { id: entry.id, code: entry.code }).collect()) })
    }
}
