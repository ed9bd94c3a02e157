//! Builds the engine from the environment that the template gives each function.

use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use aws_config::SdkConfig;
use aws_config::environment::EnvironmentVariableCredentialsProvider;
use aws_config::retry::RetryConfig;
use aws_config::stalled_stream_protection::StalledStreamProtectionConfig;
use aws_config::timeout::TimeoutConfig;
use aws_credential_types::provider::ProvideCredentials;
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::chance::Chance;
use crate::engine::{Adapters, AwsAccess, Engine, Settings};
use crate::error::{Error, Result};
use crate::metrics;
use crate::model::aws::Region;
use crate::model::mailbox::Mailbox;
use crate::queue::publishing::SqsRefusals;
use crate::queue::{QueueUrls, Sqs};
use crate::rules::retention::Retention;
use crate::time::{DAY, MINUTE, SystemClock, Time};
use crate::transport::aws::AwsClient;
use crate::transport::{Egress, HttpClient, SesClient, Shortcut, Signer, StackClient, SystemLookup};
use crate::vault::Secret;

/// How long an instance goes on with the secrets that it has read.
pub const SECRETS_KEPT_FOR: Duration = MINUTE.saturating_mul(5);

/// One function instance.
pub struct Runtime {
    pub engine: Arc<Engine>,
    stack: String,
    secrets: aws_sdk_secretsmanager::Client,
    sqs: aws_sdk_sqs::Client,
    keys_read_at: Mutex<Time>,
    metrics: Mutex<metrics::Pending>,
}

impl Runtime {
    /// Sets up logging and the clients. Call it during init, which runs at full CPU: it opens the
    /// connections, so that the first request does not pay for the handshakes.
    pub async fn start() -> Result<Self> {
        start_logging();
        let timeouts = TimeoutConfig::builder()
            .connect_timeout(Duration::from_secs(1))
            .operation_attempt_timeout(Duration::from_secs(4))
            .operation_timeout(Duration::from_secs(9));
        let retries = RetryConfig::standard().with_initial_backoff(Duration::from_millis(50)).with_max_attempts(4);
        let aws = aws_config::from_env().timeout_config(timeouts.build()).retry_config(retries);
        // The timeouts end a stalled reply too, without watching every one.
        let aws = aws.stalled_stream_protection(StalledStreamProtectionConfig::disabled()).load().await;

        let urls = QueueUrls {
            live: setting("LIVE_QUEUE_URL")?,
            bulk: setting("BULK_QUEUE_URL")?,
            task: setting("TASK_QUEUE_URL")?,
            dead_letter: setting("DEAD_LETTER_QUEUE_URL")?,
        };
        let settings = Settings {
            table: setting("TABLE_NAME")?,
            retention: Retention(DAY * setting::<u32>("RETENTION_DAYS")?),
            park_after: Duration::from_secs(setting("PARK_AFTER_SECONDS")?),
            alert_from: optional("ALERT_FROM_ADDRESS")
                .map(|from| Mailbox::parse("AlertFromAddress", &from))
                .transpose()?,
        };
        let (to_table, to_queues) = (Shortcut::default(), Shortcut::default());
        let mut dynamodb = aws_sdk_dynamodb::config::Builder::from(&aws);
        let mut sqs = aws_sdk_sqs::config::Builder::from(&aws);
        // Credentials from anywhere else may expire, and then only the SDK could renew them.
        if let Ok(credentials) = EnvironmentVariableCredentialsProvider::new().provide_credentials().await
            && let Some(region) = aws.region()
        {
            let signer = |service| Signer { credentials: credentials.clone(), region: region.to_string(), service };
            dynamodb = dynamodb.interceptor(to_table.guide(signer("dynamodb")));
            sqs = sqs.interceptor(to_queues.guide(signer("sqs")));
        }
        let sqs = aws_sdk_sqs::Client::from_conf(sqs.build());
        let adapters = Adapters {
            dynamodb: aws_sdk_dynamodb::Client::from_conf(dynamodb.build()),
            queue: Arc::new(Sqs { client: sqs.clone(), urls }.with_shortcut(to_queues)),
            transport: Arc::new(HttpClient::new(egress()?, Arc::new(SystemLookup))?),
            ses: Arc::new(SesClient::new(&aws)),
            clock: Arc::new(SystemClock),
            chance: Chance::from_system(),
        };
        let engine = Arc::new(Engine::new(settings, adapters).with_shortcut(to_table).with_aws(aws_access(&aws)?));
        let runtime = Self {
            stack: setting("STACK_NAME")?,
            keys_read_at: Mutex::new(engine.now()),
            metrics: Mutex::default(),
            engine,
            sqs,
            secrets: aws_sdk_secretsmanager::Client::new(&aws),
        };
        let (keys, ()) = futures::join!(runtime.read_keys(), runtime.engine.warm_up());
        keys.map(|()| runtime)
    }

    /// Picks up a rotated encryption key, and says whether it was time to. Call it before each invocation.
    pub async fn refresh(&self) -> bool {
        let now = self.engine.now();
        {
            let mut read_at = self.keys_read_at.lock().unwrap_or_else(PoisonError::into_inner);
            if now.since(*read_at) < SECRETS_KEPT_FOR {
                return false;
            }
            *read_at = now;
        }
        if let Err(error) = self.read_keys().await {
            tracing::error!(%error, "the encryption keys could not be read again, so the earlier ones stay in use");
        }
        true
    }

    /// Writes the invocation's figures and metrics. Call it before returning, since the process then freezes.
    pub async fn finish(&self) {
        let (activity, now) = (self.engine.flush().await, self.engine.now());
        let due = self.metrics.lock().unwrap_or_else(PoisonError::into_inner).after(activity, now);
        if let Some(line) = due.and_then(|activity| metrics::of_activity(&self.stack, now, &activity)) {
            println!("{line}");
        }
    }

    /// Tells the operator's metrics that a sweep has run.
    pub fn note_sweep(&self) {
        println!("{}", metrics::of_sweep(&self.stack, self.engine.now()));
    }

    /// Where the API function keeps what it cannot take from the publish queue.
    pub fn refusals(&self) -> SqsRefusals {
        // The stack's queues have URLs that differ only in the name at their end.
        let [live, name] = ["LIVE_QUEUE_URL", "PUBLISH_DLQ"].map(|variable| optional(variable).unwrap_or_default());
        let (account_url, _) = live.rsplit_once('/').unwrap_or_default();
        SqsRefusals { client: self.sqs.clone(), url: format!("{account_url}/{name}") }
    }

    /// The secret whose ARN is in the environment variable `name`.
    pub async fn secret(&self, name: &str) -> Result<Secret> {
        let reply = self.secrets.get_secret_value().secret_id(setting::<String>(name)?).send().await;
        Ok(reply.map_err(|error| Error::aws("GetSecretValue", &error))?.secret_string.unwrap_or_default().into())
    }

    async fn read_keys(&self) -> Result<()> {
        self.engine.vault().load(&self.secret("ENCRYPTION_KEY_SECRET_ARN").await?)
    }
}

/// JSON lines on standard output. Libraries may log requests at lower levels, so they stay at warnings.
fn start_logging() {
    let ours = Targets::new().with_default(Level::WARN).with_target("reknock", Level::INFO);
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).without_time().with_target(false);
    tracing_subscriber::registry().with(lines.with_current_span(false).with_span_list(false)).with(ours).init();
}

fn aws_access(aws: &SdkConfig) -> Result<Option<AwsAccess>> {
    if optional("AWS_DESTINATIONS").as_deref() != Some("true") {
        return Ok(None);
    }
    // A queue's URL ends in its account and its name. The API function, which saves endpoints, is given them all.
    let part = |url: &str, from_end: usize| url.rsplit('/').nth(from_end).unwrap_or_default().to_owned();
    let queues =
        ["LIVE_QUEUE_URL", "BULK_QUEUE_URL", "TASK_QUEUE_URL", "DEAD_LETTER_QUEUE_URL", "PUBLISH_QUEUE", "PUBLISH_DLQ"];
    let region = aws.region().and_then(|region| Region::parse(region.as_ref()));
    Ok(Some(AwsAccess {
        account: part(&setting::<String>("LIVE_QUEUE_URL")?, 1),
        region: region.ok_or_else(|| Error::invalid("AWS_REGION", "is not a region"))?,
        queues: queues.iter().filter_map(|queue| Some(part(&optional(queue)?, 0))).collect(),
        local: aws.endpoint_url().map(|url| parse("AWS_ENDPOINT_URL", url)).transpose()?,
        sts: Arc::new(StackClient::sts(aws, egress()?)),
        transport: Arc::new(AwsClient::new(egress()?)),
    }))
}

fn egress() -> Result<Egress> {
    let certificates = optional("TRUSTED_CERTIFICATES").unwrap_or_default();
    let trusted =
        certificates.split(',').map(str::trim).filter(|text| !text.is_empty()).map(|text| STANDARD.decode(text));
    Ok(Egress {
        guard: parse("AllowedPrivateNetworks", &optional("ALLOWED_PRIVATE_NETWORKS").unwrap_or_default())?,
        proxy: optional("EGRESS_PROXY_URL").map(Secret::from),
        trusted: trusted.collect::<Result<_, _>>().map_err(|error| Error::invalid("TrustedCertificates", error))?,
    })
}

/// An environment variable, unless it is missing or empty.
pub fn optional(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

fn setting<T: FromStr<Err: std::fmt::Display>>(name: &str) -> Result<T> {
    parse(name, &optional(name).ok_or_else(|| Error::invalid(name, "is not set in the function's environment"))?)
}

fn parse<T: FromStr<Err: std::fmt::Display>>(name: &str, text: &str) -> Result<T> {
    text.parse().map_err(|error| Error::invalid(name, error))
}
