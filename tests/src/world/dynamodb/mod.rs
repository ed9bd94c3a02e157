//! The real SDK client, with the world's table where its HTTP connection would be.

mod operation;
mod reads;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use aws_sdk_dynamodb::config::retry::{RetryConfig, RetryPartition};
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{BehaviorVersion, Credentials, Region, StalledStreamProtectionConfig};
use aws_sdk_dynamodb::{Client, Config};
use aws_smithy_runtime_api::client::auth::AuthSchemeId;
use aws_smithy_runtime_api::client::http::{HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_types::body::SdkBody;
use dynoxide::DynoxideError;
use dynoxide::errors::CancellationReason;
use reknock::time::Time;
use reknock::transport::{Shortcut, Signer};
use serde_json::json;

use self::operation::Operation;
use super::cloud::{Link, State};
use super::fault::{Fault, Function, Op};

/// A client with the timeouts and retries that the functions have, and the shortcut round it.
pub(super) fn client(link: Arc<Link>) -> (Client, Shortcut) {
    let (shortcut, credentials) = (Shortcut::default(), Credentials::new("unread", "unread", None, None, "world"));
    let timeouts = TimeoutConfig::builder()
        .operation_attempt_timeout(Duration::from_secs(4))
        .operation_timeout(Duration::from_secs(9));
    let connector = SharedHttpConnector::new(Connection(link));
    let config = Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::from_static("us-east-1"))
        .endpoint_url("http://dynamodb.invalid")
        .interceptor(shortcut.guide(Signer { credentials, region: "us-east-1".into(), service: "dynamodb" }))
        .allow_no_auth()
        .auth_scheme_preference([AuthSchemeId::from("noAuth")])
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
        .timeout_config(timeouts.build())
        .retry_config(RetryConfig::standard().with_initial_backoff(Duration::from_millis(50)).with_max_attempts(4))
        // By default every client in the process would draw on one retry budget.
        .retry_partition(RetryPartition::custom("instance").build())
        .http_client(http_client_fn(move |_, _| connector.clone()));
    (Client::from_conf(config.build()), shortcut)
}

struct Connection(Arc<Link>);

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Connection")
    }
}

impl HttpConnector for Connection {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let link = self.0.clone();
        let name = request.headers().get("x-amz-target").and_then(|target| target.rsplit('.').next());
        let operation = Operation::parse(name.unwrap_or_default(), request.body().bytes().unwrap_or_default());
        let (stage, delivery) = operation.stage(&link.cloud.state().table).unzip();
        let call = link.call(operation.op(), stage, delivery.flatten());
        HttpConnectorFuture::new(async move {
            let (op, function) = (call.op, call.function);
            let reply = link.aws(call, |state, now, fault| {
                if let Some(refusal) = fault.and_then(|fault| refusal(op, fault)) {
                    return refusal;
                }
                if let Some(Fault::Stray(late)) = fault {
                    let cloud = link.cloud.clone();
                    tokio::spawn(async move {
                        tokio::time::sleep(late).await;
                        serve(operation, function, &mut cloud.state(), cloud.now(), None);
                    });
                    return error(500, "InternalServerError");
                }
                serve(operation, function, state, now, fault)
            });
            let (status, body) = reply.await;
            Ok(HttpResponse::new(status.try_into().expect("an HTTP status"), SdkBody::from(body)))
        })
    }
}

fn serve(
    operation: Operation,
    function: Function,
    state: &mut State,
    now: Time,
    fault: Option<Fault>,
) -> (u16, String) {
    state.table.catch_up(now);
    let (table, usage) = (&mut state.table, state.meter.of(function));
    let result = match operation {
        Operation::Read(read) => read.serve(table, usage, fault),
        Operation::Write(write) => write.serve(table, usage, fault, now),
    };
    match result {
        _ if fault == Some(Fault::ReplyLost) => error(500, "InternalServerError"),
        Ok(body) => (200, body),
        Err(error) => (error.status_code(), error.to_json()),
    }
}

/// The reply to a call that a fault keeps from the table.
fn refusal(op: Op, fault: Fault) -> Option<(u16, String)> {
    Some(match (fault, op) {
        (Fault::Throttle, _) => error(400, "ThrottlingException"),
        (Fault::Outage, _) => error(500, "InternalServerError"),
        (Fault::Conflict, Op::TransactWriteItems) => {
            let reason = CancellationReason { code: "TransactionConflict".into(), ..CancellationReason::default() };
            (400, DynoxideError::TransactionCanceledException("injected".into(), vec![reason]).to_json())
        }
        (Fault::Conflict, Op::PutItem | Op::UpdateItem | Op::DeleteItem) => error(400, "TransactionConflictException"),
        _ => return None,
    })
}

fn error(status: u16, kind: &str) -> (u16, String) {
    (status, json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{kind}"), "message": "injected"}).to_string())
}

fn body(response: &impl serde::Serialize) -> String {
    serde_json::to_string(response).expect("a DynamoDB response")
}
