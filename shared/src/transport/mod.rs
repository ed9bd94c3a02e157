//! One HTTP exchange with the outside world, behind the address guard.

pub mod aws;
mod client;
mod connection;
mod dial;
mod exchange;
mod head;
mod http1;
mod http2;
mod pool;
mod proxy;
mod resolver;
mod shortcut;
mod stack_client;
mod stream;
#[cfg(test)]
mod tests;
mod tls;

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
pub use client::{Egress, HttpClient};
use http::{HeaderMap, Method};
pub use resolver::{Lookup, SystemLookup};
pub(crate) use shortcut::Call;
pub use shortcut::{Shortcut, Signer};
pub use stack_client::{SesClient, StackClient};
use url::Url;

use crate::rules::classify::Fault;

/// A request. Headers marked sensitive are not repeated to another origin after a redirect.
#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// How much of the response's body is wanted.
    pub read_limit: usize,
}

/// A response, with as much of its body as was wanted and came in time.
#[derive(Debug, Clone, Default)]
pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

/// What the engine needs of an HTTP client.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Sends one request, following no redirect, and returns within `timeout`. The receiver may get it twice, if a
    /// kept connection closes with no answer.
    async fn send(&self, request: Request, timeout: Duration) -> Result<Response, Fault>;

    /// As [`send`](Self::send), for a request that must not be acted on twice.
    async fn send_once(&self, request: Request, timeout: Duration) -> Result<Response, Fault> {
        self.send(request, timeout).await
    }

    /// Says why the address guard would refuse `url` now, if it would. Nothing is dialled.
    async fn vet(&self, url: &Url) -> Result<(), String>;
}
