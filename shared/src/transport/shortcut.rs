//! Makes the first try of a frequent AWS call without the SDK, whose machinery costs more CPU than the call itself.
//!
//! A try goes where the SDK's first call went, over the SDK's connections. Unless it succeeds or loses a race, the SDK
//! makes that call again and the next ones too. So backoff, dropping a bad connection and the meaning of errors remain
//! the SDK's.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use aws_smithy_runtime_api::box_error::BoxError;
use aws_smithy_runtime_api::client::http::{HttpClient, HttpConnector, HttpConnectorSettings, SharedHttpConnector};
use aws_smithy_runtime_api::client::interceptors::Intercept;
use aws_smithy_runtime_api::client::interceptors::context::BeforeTransmitInterceptorContextRef;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::body::SdkBody;
use aws_smithy_types::byte_stream::ByteStream;
use aws_smithy_types::config_bag::ConfigBag;
use aws_smithy_types::timeout::TimeoutConfig;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;
use url::Url;

use super::Request;
use super::aws::{Failure, signed};
use super::exchange::AGENT;
use crate::error::{Error, Result};

/// How many calls the SDK makes after a failed try. It takes this many successes to refill its budget of retries.
const REST: u32 = 500;

/// A way round one SDK client. It leaves every call to that client until its [guide](Self::guide) has seen one.
#[derive(Debug, Clone, Default)]
pub struct Shortcut(Arc<OnceLock<Route>>);

/// Whom requests are signed as, and for what.
#[derive(Debug, Clone)]
pub struct Signer {
    /// They must last as long as the process, as those in a Lambda function's environment do.
    pub credentials: Credentials,
    pub region: String,
    pub service: &'static str,
}

/// A call in AWS's JSON protocol, as its body.
pub(crate) trait Call: Serialize {
    /// Its `X-Amz-Target`.
    const TARGET: &'static str;
    type Reply: DeserializeOwned;
}

impl Shortcut {
    /// The interceptor to give the client.
    pub fn guide(&self, signer: Signer) -> impl Intercept + use<> {
        Guide { shortcut: self.clone(), signer }
    }

    /// Tries a call once, and then leaves it to `by_sdk`, all within the client's time limit for one call.
    pub(crate) async fn call<C: Call, F: Future<Output = Result<C::Reply>>>(
        &self,
        call: C,
        by_sdk: impl FnOnce(C) -> F,
    ) -> Result<C::Reply> {
        let Some(route) = self.0.get().filter(|route| !route.sits_out()) else { return Box::pin(by_sdk(call)).await };
        let name = C::TARGET.rsplit('.').next().unwrap_or_default();
        let body = serde_json::to_vec(&call).map_err(|error| Error::aws(name, &error))?;
        let tries = async {
            match route.try_once(C::TARGET, body).await.and_then(|(status, body)| read(status, &body)) {
                Ok(settled) => return settled,
                Err(cause) => tracing::warn!(error = %Error::aws(name, &*cause), "an AWS call is tried again"),
            }
            route.rest.store(REST, Relaxed);
            Box::pin(by_sdk(call)).await
        };
        timeout(route.call_limit, tries).await.map_err(|elapsed| Error::aws(name, &elapsed))?
    }
}

/// What a reply settles, or else why it settles nothing.
fn read<T: DeserializeOwned>(status: u16, body: &[u8]) -> Result<Result<T>, Failure> {
    #[derive(Default, Deserialize)]
    struct Refusal {
        #[serde(rename = "__type")]
        kind: String,
    }
    if status == 200 {
        // The parser's own message could quote an item.
        return serde_json::from_slice(body).map(Ok).map_err(|_| "the reply cannot be read".into());
    }
    let refusal: Refusal = serde_json::from_slice(body).unwrap_or_default();
    let code = refusal.kind.rsplit('#').next().unwrap_or_default();
    Error::of_lost_race(code).map(Err).ok_or_else(|| format!("{status} {code}").into())
}

#[derive(Debug)]
struct Route {
    signer: Signer,
    url: Url,
    connector: SharedHttpConnector,
    try_limit: Duration,
    call_limit: Duration,
    /// How many more calls it leaves to the SDK.
    rest: AtomicU32,
}

impl Route {
    fn sits_out(&self) -> bool {
        self.rest.fetch_update(Relaxed, Relaxed, |calls| calls.checked_sub(1)).is_ok()
    }

    /// Gives the reply's status and body.
    async fn try_once(&self, target: &'static str, body: Vec<u8>) -> Result<(u16, Vec<u8>), Failure> {
        let headers = HeaderMap::from_iter([
            (CONTENT_TYPE, HeaderValue::from_static("application/x-amz-json-1.0")),
            (CONTENT_LENGTH, body.len().into()),
            (HeaderName::from_static("x-amz-target"), HeaderValue::from_static(target)),
            (USER_AGENT, HeaderValue::from_static(AGENT)),
        ]);
        let request =
            Request { method: Method::POST, url: self.url.clone(), headers, body: body.into(), read_limit: 0 };
        let Signer { credentials, region, service } = &self.signer;
        let Request { headers, body, .. } = signed(request, credentials.clone(), region, service, SystemTime::now())?;
        let mut request = http::Request::post(self.url.as_str()).body(SdkBody::from(body))?;
        *request.headers_mut() = headers;
        let reply = self.connector.call(request.try_into()?);
        let exchange = async {
            let reply = reply.await?;
            Ok((reply.status().as_u16(), ByteStream::new(reply.into_body()).collect().await?.to_vec()))
        };
        timeout(self.try_limit, exchange).await?
    }
}

#[derive(Debug)]
struct Guide {
    shortcut: Shortcut,
    signer: Signer,
}

impl Guide {
    fn route(&self, url: &str, components: &RuntimeComponents, config: &ConfigBag) -> Option<Route> {
        let limits = config.load::<TimeoutConfig>()?;
        // The SDK keeps one pool of connections for each set of these.
        let mut settings = HttpConnectorSettings::builder();
        settings.set_connect_timeout(limits.connect_timeout()).set_read_timeout(limits.read_timeout());
        Some(Route {
            signer: self.signer.clone(),
            url: url.parse().ok()?,
            connector: components.http_client()?.http_connector(&settings.build(), components),
            try_limit: limits.operation_attempt_timeout()?,
            call_limit: limits.operation_timeout()?,
            rest: AtomicU32::new(0),
        })
    }
}

impl Intercept for Guide {
    fn name(&self) -> &'static str {
        "Shortcut"
    }

    fn read_before_transmit(
        &self,
        context: &BeforeTransmitInterceptorContextRef<'_>,
        components: &RuntimeComponents,
        config: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        if self.shortcut.0.get().is_none()
            && let Some(route) = self.route(context.request().uri(), components, config)
        {
            self.shortcut.0.get_or_init(|| route);
        }
        Ok(())
    }
}
