//! One function as a process, behind as much of Lambda's Runtime API as it calls.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use axum::Router;
use axum::extract::{Path, State};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use bytes::Bytes;
use http::StatusCode;
use reknock_tests::world::Function;
use serde_json::Value;
use tempfile::NamedTempFile;
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::time::timeout;

use super::services::{Server, Services};
use crate::template;

/// As long as the template lets any function run.
const PATIENCE: Duration = Duration::from_secs(120);

/// The name of a function's binary.
pub fn name(function: Function) -> String {
    format!("reknock-{function:?}").to_lowercase()
}

/// The folder of this program, and so of the functions that were built with it.
pub fn this_build() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name(""))
}

/// A function's binary in a build's folder.
pub fn binary(build: &std::path::Path, function: Function) -> Result<PathBuf> {
    let path = build.join(name(function));
    ensure!(path.is_file(), "{} is not built", path.display());
    Ok(path)
}

/// A running function, which is killed when this is dropped.
pub struct Instance {
    pub cold_start: Duration,
    function: Function,
    process: Child,
    output: NamedTempFile,
    events: mpsc::Sender<String>,
    /// Locked for a whole invocation, since an instance serves one at a time.
    replies: Mutex<mpsc::Receiver<(String, Bytes)>>,
    _runtime_api: Server,
}

/// The Runtime API's side of an instance.
struct Mailbox {
    asked: Notify,
    events: Mutex<mpsc::Receiver<String>>,
    replies: mpsc::Sender<(String, Bytes)>,
}

impl Drop for Instance {
    fn drop(&mut self) {
        // It fails only if the process has already ended.
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Instance {
    /// Starts the function, and waits until it asks for an event.
    pub async fn start(build: &std::path::Path, function: Function, services: &Services) -> Result<Self> {
        let ((events, incoming), (outgoing, replies)) = (mpsc::channel(1), mpsc::channel(1));
        let mailbox = Arc::new(Mailbox { asked: Notify::new(), events: Mutex::new(incoming), replies: outgoing });
        let routes = Router::new()
            .route("/2018-06-01/runtime/invocation/next", get(next))
            .route("/2018-06-01/runtime/invocation/{id}/{outcome}", post(reply));
        let runtime_api = Server::start(routes.with_state(mailbox.clone())).await?;

        let (mut command, output) = (Command::new(binary(build, function)?), NamedTempFile::new()?);
        command.env_clear().envs(environment(function, services, &runtime_api));
        command.stdin(Stdio::null()).stdout(output.as_file().try_clone()?).stderr(output.as_file().try_clone()?);
        let started = Instant::now();
        let mut instance = Self {
            cold_start: Duration::ZERO,
            function,
            process: command.spawn().with_context(|| format!("cannot start {}", name(function)))?,
            output,
            events,
            replies: Mutex::new(replies),
            _runtime_api: runtime_api,
        };
        if timeout(PATIENCE / 8, mailbox.asked.notified()).await.is_err() {
            bail!("{} did not start: {}", name(function), instance.log()?);
        }
        instance.cold_start = started.elapsed();
        Ok(instance)
    }

    /// Runs one invocation, which must succeed.
    pub async fn invoke(&self, event: &Value) -> Result<Value> {
        let mut replies = self.replies.lock().await;
        self.events.send(event.to_string()).await?;
        match timeout(PATIENCE, replies.recv()).await {
            Ok(Some((outcome, body))) if outcome == "response" => Ok(serde_json::from_slice(&body)?),
            Ok(Some((_, body))) => bail!("{} failed: {}", name(self.function), String::from_utf8_lossy(&body)),
            _ => bail!("{} did not answer: {}", name(self.function), self.log()?.lines().last().unwrap_or_default()),
        }
    }

    /// What it has written so far.
    pub fn log(&self) -> Result<String> {
        Ok(fs::read_to_string(self.output.path())?)
    }

    /// Its threads' time on a CPU, in the kernel or out of it.
    pub fn cpu_ms(&self) -> Result<f64> {
        let mut nanoseconds = 0.0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.process.id()))? {
            let path = thread?.path().join("schedstat");
            let text = fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
            nanoseconds += first_number(&text)?;
        }
        Ok(nanoseconds / 1e6)
    }

    /// The most memory that it has had resident, its own code included.
    pub fn peak_rss_mib(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let (_, kib) = status.split_once("VmHWM:").with_context(|| format!("{} has ended", name(self.function)))?;
        Ok(first_number(kib)? / 1024.0)
    }
}

fn first_number(text: &str) -> Result<f64> {
    text.split_whitespace().next().and_then(|word| word.parse().ok()).context("/proc gave no number")
}

/// What Lambda and the template would set.
fn environment(function: Function, services: &Services, runtime_api: &Server) -> Vec<(&'static str, String)> {
    let fixed = [
        ("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST"),
        ("AWS_REGION", "us-east-1"),
        ("AWS_ACCESS_KEY_ID", "benchmark"),
        ("AWS_SECRET_ACCESS_KEY", "benchmark"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
        ("STACK_NAME", "reknock"),
        ("TABLE_NAME", "reknock"),
        ("ENCRYPTION_KEY_SECRET_ARN", "encryption-key"),
        ("ADMIN_KEY_SECRET_ARN", "admin-key"),
        ("RETENTION_DAYS", "30"),
        ("PARK_AFTER_SECONDS", "900"),
        ("ALLOWED_PRIVATE_NETWORKS", "127.0.0.1/32"),
        ("MIMALLOC_PURGE_DELAY", template::constant("MIMALLOC_PURGE_DELAY")),
    ];
    let varying = [
        ("AWS_LAMBDA_RUNTIME_API", runtime_api.address.to_string()),
        ("AWS_LAMBDA_FUNCTION_NAME", name(function)),
        ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", template::memory_mib(function).to_string()),
        ("AWS_ENDPOINT_URL", services.url("")),
        ("LIVE_QUEUE_URL", services.url("/live")),
        ("BULK_QUEUE_URL", services.url("/bulk")),
        ("TASK_QUEUE_URL", services.url("/task")),
        ("DEAD_LETTER_QUEUE_URL", services.url("/dead")),
    ];
    fixed.into_iter().map(|(name, value)| (name, value.to_owned())).chain(varying).collect()
}

async fn next(State(mailbox): State<Arc<Mailbox>>) -> Result<impl IntoResponse, StatusCode> {
    mailbox.asked.notify_one();
    let event = mailbox.events.lock().await.recv().await.ok_or(StatusCode::GONE)?;
    let deadline = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default() + PATIENCE;
    let headers = [
        ("lambda-runtime-aws-request-id", "00000000-0000-4000-8000-000000000000".to_owned()),
        ("lambda-runtime-deadline-ms", deadline.as_millis().to_string()),
        ("lambda-runtime-invoked-function-arn", "arn:aws:lambda:us-east-1:000000000000:function:reknock".to_owned()),
    ];
    Ok((headers, event))
}

async fn reply(
    State(mailbox): State<Arc<Mailbox>>,
    Path((_, outcome)): Path<(String, String)>,
    body: Bytes,
) -> StatusCode {
    mailbox.replies.send((outcome, body)).await.map_or(StatusCode::GONE, |()| StatusCode::ACCEPTED)
}
