//! A stack of one test's own, for tests that load it heavily, kill its functions or change its template.

use std::fs;

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::{Mutex, MutexGuard};
use xtask::aws::Aws;
use xtask::stack::{Edit, Env, Options, Stack};

use super::state_dir;
use crate::client::{Api, Fields, Http, Tenant};

/// A deployed template that no other test uses. It stops when dropped.
pub struct OwnStack {
    // Fields drop in this order: the stack stops before its folder goes and the next one starts.
    stack: Stack,
    state: TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl OwnStack {
    /// Deploys one, once the one before it has stopped: each takes all the CPU that it can get.
    pub async fn start() -> Self {
        Self::start_with(&[], &[]).await
    }

    /// As [`OwnStack::start`], with further parameters, and from a template with these edits.
    pub async fn start_with(parameters: &[(&str, &str)], edits: &[Edit<'_>]) -> Self {
        static TURN: Mutex<()> = Mutex::const_new(());
        let turn = TURN.lock().await;
        let state = tempfile::Builder::new().prefix("own-").tempdir_in(state_dir()).expect("a state folder");
        let parameters = owned(&[&[("AllowedPrivateNetworks", "127.0.0.1/32")], parameters].concat());
        let options = Options { port: None, state: state.path().to_owned(), parameters };
        Self { stack: Stack::start_edited(options, edits).await.expect("a stack starts"), state, _turn: turn }
    }

    /// Deploys again with these parameters changed.
    pub async fn update(&mut self, parameters: &[(&str, &str)]) {
        self.stack.update(owned(parameters)).await.expect("the stack is updated");
    }

    /// Deletes the stack, and creates another in the same account with these parameters changed.
    pub async fn recreate(&mut self, parameters: &[(&str, &str)]) {
        self.stack.recreate(owned(parameters)).await.expect("the stack is created again");
    }

    /// Its URL, keys and outputs.
    pub fn env(&self) -> &Env {
        &self.stack.env
    }

    /// A new tenant with no plan.
    pub async fn tenant(&self) -> Tenant {
        let env = &self.stack.env;
        Tenant::create(&Api::new(Http::new(&env.url)).with_key(&env.admin_key), json!({"name": "Test tenant"})).await
    }

    /// Whether any delivery, or any task that makes deliveries, may still be open. With none, nothing more will be sent.
    pub async fn has_open_work(&self) -> bool {
        // In this order, since the sweep takes deliveries from the journal into the index.
        self.has_unread_journal().await || self.has_indexed_work().await
    }

    async fn has_unread_journal(&self) -> bool {
        let bookmark = self.table("GetItem", json!({"Key": {"pk": {"S": "journal"}, "sk": {"S": "bookmark"}}})).await;
        let through = bookmark["Item"]["through"]["S"].as_str().unwrap_or("0");
        for shard in 0..reknock::store::keys::SHARDS {
            let unread = json!({
                "KeyConditionExpression": "pk = :shard AND sk > :through", "Limit": 1,
                "ExpressionAttributeValues": {":shard": {"S": format!("journal#{shard}")}, ":through": {"S": through}},
            });
            if !self.table("Query", unread).await.list("Items").is_empty() {
                return true;
            }
        }
        false
    }

    async fn table(&self, operation: &str, mut request: Value) -> Value {
        request["TableName"] = json!(self.stack.env.output("TableName").expect("a table"));
        Aws::new(&self.stack.env).json("dynamodb", operation, request).await.expect("an answer from the table")
    }

    async fn has_indexed_work(&self) -> bool {
        let page = self.table("Scan", json!({"IndexName": "work"})).await;
        let sends = |item: &Value| {
            let key = |name: &str| item[name].text("S");
            let makes_deliveries = ["replay-", "fan-out-"].iter().any(|task| key("sk").starts_with(task));
            key("work_pk").starts_with("open#") && (key("pk").contains("#delivery") || makes_deliveries)
        };
        page.list("Items").iter().any(sends) || page.get("LastEvaluatedKey").is_some()
    }

    /// Sends SIGKILL to each of this stack's processes of a function, named by its logical id, and gives their number.
    pub fn kill(&self, function: &str) -> usize {
        let name = self.stack.env.resource(function).expect("a function of the template");
        let variable = format!("AWS_LAMBDA_FUNCTION_NAME={name}");
        let runs_it = |pid: &i32| {
            let environment = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
            environment.split(|&byte| byte == 0).any(|entry| entry == variable.as_bytes())
        };
        let killed = |pid: &i32| match kill(Pid::from_raw(*pid), Signal::SIGKILL) {
            Ok(()) => true,
            Err(Errno::ESRCH) => false,
            Err(error) => panic!("cannot kill process {pid} of {function}: {error}"),
        };
        children_of(self.stack.process_id()).into_iter().filter(runs_it).filter(killed).count()
    }
}

impl Drop for OwnStack {
    /// A failed test leaves its stack's log behind.
    fn drop(&mut self) {
        self.state.disable_cleanup(std::thread::panicking());
    }
}

fn owned(parameters: &[(&str, &str)]) -> Vec<(String, String)> {
    parameters.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect()
}

fn children_of(parent: u32) -> Vec<i32> {
    let line = format!("PPid:\t{parent}");
    let processes = fs::read_dir("/proc").expect("finding a function's processes needs Linux's /proc");
    processes
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(|pid| {
            fs::read_to_string(format!("/proc/{pid}/status")).is_ok_and(|status| status.lines().any(|one| one == line))
        })
        .collect()
}
