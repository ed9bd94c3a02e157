//! The store and the queues, with a shortcut and without, against a server that stands in for AWS.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};

use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use serde_json::{Value, json};

use super::server::Server;
use super::{LIMIT, post};
use crate::Error;
use crate::chance::Chance;
use crate::model::delivery::Lane;
use crate::model::tenant::Tenant;
use crate::queue::{Message, Outgoing, Queue, QueueName, QueueUrls, Sqs};
use crate::store::{Change, Store, keys};
use crate::time::{Clock, Time};
use crate::transport::aws::signed;
use crate::transport::{Request, Shortcut, Signer};

struct Stopped;

impl Clock for Stopped {
    fn now(&self) -> Time {
        Time::EPOCH
    }
}

/// It gives the scripted replies in turn, and otherwise an empty success.
struct Aws {
    server: Server,
    replies: Arc<Mutex<VecDeque<(u16, String)>>>,
}

/// A request as it came.
struct Seen(String);

impl Seen {
    fn header(&self, name: &str) -> &str {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or_default()
    }

    fn body(&self) -> &str {
        self.0.split_once("\r\n\r\n").unwrap().1
    }

    fn json(&self) -> Value {
        serde_json::from_str(self.body()).unwrap()
    }

    /// Such as "PutItem by SDK".
    fn label(&self) -> String {
        let way = if self.header("amz-sdk-request").is_empty() { "" } else { " by SDK" };
        format!("{}{way}", self.header("x-amz-target").rsplit('.').next().unwrap())
    }
}

impl Aws {
    async fn start() -> Self {
        let replies: Arc<Mutex<VecDeque<(u16, String)>>> = Arc::default();
        let script = replies.clone();
        let server = Server::start(move |mut peer| {
            let script = script.clone();
            async move {
                loop {
                    let head = peer.head().await?;
                    peer.body(head).await?;
                    let (status, body) = script.lock().unwrap().pop_front().unwrap_or((200, "{}".into()));
                    // A status of 0 hangs up.
                    (status > 0).then_some(())?;
                    let reply = format!("HTTP/1.1 {status} \r\ncontent-length: {}\r\n\r\n{body}", body.len());
                    if peer.write(reply.as_bytes()).await.is_none() {
                        return Some(());
                    }
                }
            }
        });
        Self { server: server.await, replies }
    }

    fn will_answer(&self, status: u16, body: impl ToString) {
        self.replies.lock().unwrap().push_back((status, body.to_string()));
    }

    fn config(&self) -> SdkConfig {
        let timeouts = TimeoutConfig::builder().operation_attempt_timeout(LIMIT).operation_timeout(LIMIT);
        (SdkConfig::builder().behavior_version(BehaviorVersion::latest()).region(Region::new("eu-west-1")))
            .endpoint_url(format!("http://127.0.0.1:{}", self.server.port))
            .credentials_provider(SharedCredentialsProvider::new(credentials()))
            .timeout_config(timeouts.build())
            .retry_config(RetryConfig::disabled())
            .build()
    }

    /// After the one call that shows the way.
    async fn store(&self, guided: bool) -> Store {
        let shortcut = Shortcut::default();
        let config =
            aws_sdk_dynamodb::config::Builder::from(&self.config()).interceptor(shortcut.guide(signer("dynamodb")));
        let client = aws_sdk_dynamodb::Client::from_conf(config.build());
        let mut store = Store::new(client, "table".into(), Arc::new(Stopped), Arc::new(Chance::seeded(1)));
        if guided {
            store.shortcut = shortcut;
        }
        store.get(&keys::plan("basic")).await.unwrap();
        store
    }

    async fn queues(&self, guided: bool) -> Box<dyn Queue> {
        let shortcut = Shortcut::default();
        let config = aws_sdk_sqs::config::Builder::from(&self.config()).interceptor(shortcut.guide(signer("sqs")));
        let [live, bulk, task, dead_letter] = ["live", "bulk", "task", "dead"].map(String::from);
        let sqs = Sqs {
            client: aws_sdk_sqs::Client::from_conf(config.build()),
            urls: QueueUrls { live, bulk, task, dead_letter },
        };
        sqs.backlog(Lane::Live).await.unwrap();
        if guided { Box::new(sqs.with_shortcut(shortcut)) } else { Box::new(sqs) }
    }

    /// Every request but the first.
    fn seen(&self) -> Vec<Seen> {
        self.server.requests().into_iter().skip(1).map(Seen).collect()
    }

    fn labels(&self) -> Vec<String> {
        self.seen().iter().map(Seen::label).collect()
    }
}

fn credentials() -> Credentials {
    Credentials::new("AKID", "secret", Some("session".into()), None, "test")
}

fn signer(service: &'static str) -> Signer {
    Signer { credentials: credentials(), region: "eu-west-1".into(), service }
}

fn tenant() -> Tenant {
    Tenant { name: "\"Zoë\"\n\u{0}\u{1f980}".into(), ..Tenant::new("acme".parse().unwrap(), Time::EPOCH) }
}

fn messages() -> [Outgoing; 2] {
    let task = Message::Task { tenant: tenant().id, id: "é".into() };
    let ownerless = Message::RefusedReplay { reason: "why".into(), request: "{}".into() };
    [(task, 0), (ownerless, 7)].map(|(message, delay)| Outgoing {
        queue: QueueName::Task,
        message,
        delay: Duration::from_secs(delay),
    })
}

fn refusal(code: &str) -> Value {
    json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{code}"), "message": "no"})
}

async fn make_each_call(guided: bool) -> Aws {
    let aws = Aws::start().await;
    let store = aws.store(guided).await;
    store.commit(Change::default().put(&tenant())).await.unwrap();
    store.create(tenant(), Change::default()).await.unwrap();
    aws.will_answer(200, json!({"Item": aws.seen()[0].json()["Item"]}));
    assert_eq!(store.get(&keys::tenant(&tenant().id)).await.unwrap().unwrap().into_inner(), tenant());
    aws.queues(guided).await.send(QueueName::Task, &messages()).await.unwrap();
    aws
}

#[tokio::test]
async fn it_asks_what_the_sdk_would() {
    let (quick, usual) = (make_each_call(true).await, make_each_call(false).await);
    assert_eq!(quick.labels(), ["PutItem", "PutItem", "GetItem", "GetQueueAttributes by SDK", "SendMessageBatch"]);
    assert!(usual.labels().iter().all(|label| label.ends_with("by SDK")));
    let gist = |seen: &Seen| {
        let headers = ["content-type", "x-amz-target", "x-amz-security-token"].map(|name| seen.header(name).to_owned());
        (seen.0.lines().next().unwrap().to_owned(), headers, seen.json())
    };
    assert_eq!(quick.seen().iter().map(gist).collect::<Vec<_>>(), usual.seen().iter().map(gist).collect::<Vec<_>>());
}

#[tokio::test]
async fn it_opens_no_connection_beside_the_sdks() {
    assert_eq!(make_each_call(true).await.server.connections(), [0, 0, 0, 0, 1, 1]);
}

#[tokio::test]
async fn its_signature_is_that_of_what_arrives() {
    let seen = make_each_call(true).await.seen();
    for (seen, service) in [(&seen[0], "dynamodb"), (&seen[4], "sqs")] {
        let headers = ["content-type", "content-length", "x-amz-target"];
        let headers = headers.map(|name| (name.parse().unwrap(), seen.header(name).parse().unwrap()));
        let request = Request {
            headers: headers.into_iter().collect(),
            body: seen.body().to_owned().into(),
            ..post(&format!("http://{}/", seen.header("host")))
        };
        let seconds = seen.header("x-amz-date").parse::<jiff::Timestamp>().unwrap().as_second();
        let time = UNIX_EPOCH + Duration::from_secs(seconds.try_into().unwrap());
        let again = signed(request, credentials(), "eu-west-1", service, time).unwrap();
        assert_eq!(again.headers["authorization"], seen.header("authorization"));
    }
}

#[tokio::test]
async fn a_try_that_settles_nothing_is_left_to_the_sdk() {
    let unsettled = [
        (400, refusal("ThrottlingException").to_string()),
        (400, refusal("InvalidSignatureException").to_string()),
        (503, "<html>".into()),
        (200, "{\"Ite".into()),
        (0, String::new()),
    ];
    for (status, body) in unsettled {
        let aws = Aws::start().await;
        let store = aws.store(true).await;
        aws.will_answer(status, &body);
        store.create(tenant(), Change::default()).await.unwrap();
        assert_eq!(aws.labels(), ["PutItem", "PutItem by SDK"], "{status} {body}");
        assert_eq!(aws.seen()[0].json(), aws.seen()[1].json());
    }
}

#[tokio::test]
async fn after_a_failed_try_the_sdk_makes_enough_calls_to_earn_its_retries_back() {
    let aws = Aws::start().await;
    let store = aws.store(true).await;
    aws.will_answer(500, refusal("InternalServerError"));
    for _ in 0..502 {
        store.get(&keys::plan("basic")).await.unwrap();
    }
    assert_eq!(aws.labels(), [&["GetItem"][..], &["GetItem by SDK"; 501], &["GetItem"]].concat());
}

#[tokio::test]
async fn a_lost_race_is_not_paid_for_twice() {
    for code in ["ConditionalCheckFailedException", "TransactionConflictException"] {
        let aws = Aws::start().await;
        let store = aws.store(true).await;
        aws.will_answer(400, refusal(code));
        assert_eq!(store.create(tenant(), Change::default()).await.unwrap_err(), Error::Contended);
        assert_eq!(aws.labels(), ["PutItem", "GetItem"]);
    }
}

#[tokio::test]
async fn only_the_messages_that_sqs_refused_are_sent_again() {
    for guided in [true, false] {
        let aws = Aws::start().await;
        let queues = aws.queues(guided).await;
        aws.will_answer(200, json!({"Failed": [{"Id": "1", "Code": "InternalError", "SenderFault": false}]}));
        queues.send(QueueName::Task, &messages()).await.unwrap();
        let sent: Vec<Value> = aws.seen().iter().map(|seen| seen.json()["Entries"].clone()).collect();
        assert_eq!(sent[1..], [json!([sent[0][1]])]);
    }
}
