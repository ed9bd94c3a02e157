//! The real client against raw sockets on loopback.

mod connections;
mod http2;
mod proxy;
mod redirects;
mod replies;
mod server;
mod shortcut;
mod tls;

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::{Egress, HttpClient, Lookup, Request, Response, Transport};
use crate::rules::classify::{ErrorKind, Fault};

const OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
/// Long enough for a busy machine. No test that passes waits for it.
const LIMIT: Duration = Duration::from_secs(20);

/// Gives every name these addresses.
struct Fixed(&'static [&'static str]);

#[async_trait]
impl Lookup for Fixed {
    async fn addresses(&self, _: &str) -> io::Result<Vec<IpAddr>> {
        Ok(self.0.iter().map(|address| address.parse().unwrap()).collect())
    }
}

fn client_with(egress: Egress) -> HttpClient {
    let egress = Egress { guard: "127.0.0.1/32".parse().unwrap(), ..egress };
    HttpClient::new(egress, Arc::new(Fixed(&["127.0.0.1"]))).unwrap()
}

fn client() -> HttpClient {
    client_with(Egress::default())
}

fn post(url: &str) -> Request {
    let (method, url) = (http::Method::POST, url.parse().unwrap());
    Request { method, url, headers: Default::default(), body: "{}".into(), read_limit: 4096 }
}

/// More than the sockets' buffers hold.
fn large_post(url: &str) -> Request {
    Request { body: vec![b'x'; 16 << 20].into(), ..post(url) }
}

async fn send(client: &HttpClient, url: &str) -> Result<Response, Fault> {
    client.send(post(url), LIMIT).await
}

/// Asserts a failure's kind and words, and that it reads as no library's own.
#[track_caller]
fn assert_fails(result: Result<Response, Fault>, kind: ErrorKind, words: &str) {
    let Fault { kind: found, message, .. } = result.unwrap_err();
    assert!(found == kind && message.contains(words), "{found:?}: {message}");
    let camel_case = message.replace("ChaCha", "").replace("EgressProxyUrl", "");
    let camel_case =
        camel_case.as_bytes().windows(2).any(|two| two[0].is_ascii_lowercase() && two[1].is_ascii_uppercase());
    assert!(!camel_case && !message.contains("os error"), "{message}");
}
