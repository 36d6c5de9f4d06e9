//! One client's connection, and the end that is put to it when the client stops reading.

use std::io::{self, IoSlice};
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::{HeaderValue, StatusCode};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::{Mutex, RwLock};
use rustix::io::Errno;
use rustix::net::sockopt::set_socket_linger;
use rustix::net::{SendFlags, send};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, BufReader, ReadBuf};
use tokio::time::{Sleep, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::admission::Places;
use super::files::counts::DOWNLOADS;
use super::{Purpose, Tls};
use crate::ops::cache::ConnectionId;

/// How long a connection may be idle, or take over the head of a request.
const HEAD_TIMEOUT: Duration = Duration::from_secs(60);

/// How often a silent connection is looked at.
const LOOK: Duration = Duration::from_secs(1);

const USE_HTTPS: (StatusCode, &str) = (
    StatusCode::BAD_REQUEST,
    "This port speaks TLS: use https://\n",
);

static CONNECTIONS: AtomicU64 = AtomicU64::new(0);

/// Who is at the other end. Each request has it as an extension.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Peer {
    pub address: Option<IpAddr>,
    /// On a Unix socket.
    pub uid: Option<u32>,
}

pub(super) trait Stream: AsyncRead + AsyncWrite + AsFd + Send + Unpin + 'static {}

impl<S: AsyncRead + AsyncWrite + AsFd + Send + Unpin + 'static> Stream for S {}

/// What the connections of one listener share.
#[derive(Clone)]
pub(super) struct Terms {
    pub purpose: Purpose,
    /// Read for each request, so that a reload reaches connections that are kept alive.
    pub router: Arc<RwLock<Router>>,
    /// Read for each connection.
    pub tls: Arc<RwLock<Option<Tls>>>,
    pub places: Places,
    pub closing: CancellationToken,
}

/// A stream with or without TLS.
trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Transport for S {}

#[derive(Clone, Copy)]
enum Protocol {
    Http,
    Https,
    /// The client speaks HTTP to a port that speaks TLS.
    Mistaken,
}

pub(super) async fn converse(stream: impl Stream, peer: Peer, terms: Terms) {
    let last_traffic = Arc::new(Mutex::new(Instant::now()));
    let stream = TimedStream {
        stream,
        places: terms.places.clone(),
        last_traffic: last_traffic.clone(),
        stall: None,
    };
    let mut must_leave = pin!(terms.closing.run_until_cancelled(async {
        while !terms.places.wants_back(last_traffic.lock().elapsed()) {
            sleep(LOOK).await;
        }
    }));
    let tls = terms.tls.read().clone();
    let (transport, protocol): (Box<dyn Transport>, _) = match tls {
        None => (Box::new(stream), Protocol::Http),
        Some(tls) => tokio::select! {
            _ = must_leave.as_mut() => return,
            shaken = timeout(HEAD_TIMEOUT, shake_hands(stream, tls)) => match shaken {
                Ok(Ok(opened)) => opened,
                Ok(Err(error)) => return tracing::debug!("no TLS handshake: {error}"),
                Err(_) => return,
            },
        },
    };
    let router = terms.router.clone();
    let id = ConnectionId(CONNECTIONS.fetch_add(1, Ordering::Relaxed));
    let service = service_fn(move |mut request: hyper::Request<Incoming>| {
        request.extensions_mut().insert(peer);
        request.extensions_mut().insert(id);
        if let Protocol::Https = protocol {
            // As a proxy would, for pages that print their own address.
            let scheme = HeaderValue::from_static("https");
            request.headers_mut().insert("x-forwarded-proto", scheme);
        }
        let router = match protocol {
            Protocol::Http | Protocol::Https => router.read().clone(),
            Protocol::Mistaken => Router::new().fallback(USE_HTTPS),
        };
        TowerToHyperService::new(router).call(request)
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(buffer_size(terms.purpose))
            .title_case_headers(true)
            .serve_connection(TokioIo::new(transport), service)
    );
    let ended = tokio::select! {
        ended = connection.as_mut() => ended,
        _ = must_leave => {
            // Closes it if it is idle, and otherwise after the response.
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = ended {
        tracing::debug!("connection ended: {error}");
    }
}

async fn shake_hands(
    stream: impl Transport + 'static,
    tls: Tls,
) -> io::Result<(Box<dyn Transport>, Protocol)> {
    // Larger reads go past so small a buffer.
    let mut stream = BufReader::with_capacity(1, stream);
    let is_method = stream
        .fill_buf()
        .await?
        .first()
        .is_some_and(u8::is_ascii_uppercase);
    let stream: Box<dyn Transport> = Box::new(stream);
    if is_method {
        return Ok((stream, Protocol::Mistaken));
    }
    Ok((Box::new(tls.0.accept(stream).await?), Protocol::Https))
}

/// Bounds both the head of a request and what is queued for a client that does not read.
fn buffer_size(purpose: Purpose) -> usize {
    match purpose {
        // Queries can be long, and uploads pass through it.
        Purpose::Api => 128 << 10,
        Purpose::Files | Purpose::Cache | Purpose::Monitoring => 32 << 10,
    }
}

struct TimedStream<S> {
    stream: S,
    places: Places,
    last_traffic: Arc<Mutex<Instant>>,
    stall: Option<Stall>,
}

/// A write that has to wait.
struct Stall {
    since: Instant,
    next_look: Pin<Box<Sleep>>,
}

impl<S: Stream> TimedStream<S> {
    fn poll_stalled(&mut self, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let stall = self.stall.get_or_insert_with(|| Stall {
            since: Instant::now(),
            next_look: Box::pin(sleep(LOOK)),
        });
        loop {
            ready!(stall.next_look.as_mut().poll(context));
            // The kernel wakes a writer only once a third of its buffer is free, which can take a
            // slow client minutes. Trying shows any progress.
            match send(
                &self.stream,
                bytes,
                SendFlags::DONTWAIT | SendFlags::NOSIGNAL,
            ) {
                Err(Errno::AGAIN | Errno::INTR) => {}
                sent => return Poll::Ready(Ok(sent?)),
            }
            if self.places.gives_up_on(stall.since.elapsed()) {
                // Or the kernel would go on holding what is unsent.
                set_socket_linger(&self.stream, Some(Duration::ZERO)).ok();
                DOWNLOADS.count_stalled();
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            stall.next_look.set(sleep(LOOK));
        }
    }
}

impl<S: Stream> AsyncRead for TimedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let outcome = ready!(Pin::new(&mut self.stream).poll_read(context, buffer));
        *self.last_traffic.lock() = Instant::now();
        Poll::Ready(outcome)
    }
}

impl<S: Stream> AsyncWrite for TimedStream<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let outcome = match Pin::new(&mut self.stream).poll_write_vectored(context, slices) {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => {
                let first = slices.iter().find(|slice| !slice.is_empty());
                ready!(self.poll_stalled(context, first.map_or(&[], |slice| slice)))
            }
        };
        self.stall = None;
        *self.last_traffic.lock() = Instant::now();
        Poll::Ready(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
