//! One client's connection, and the end that is put to it when the client stops reading.

use std::io::{self, IoSlice};
use std::os::fd::AsFd;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::{Mutex, RwLock};
use rustix::io::Errno;
use rustix::net::sockopt::set_socket_linger;
use rustix::net::{SendFlags, send};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};
use tokio_util::sync::CancellationToken;

use super::Purpose;
use super::admission::Places;
use super::files::counts::DOWNLOADS;

/// How long a connection may be idle, or take over the head of a request.
const HEAD_TIMEOUT: Duration = Duration::from_secs(60);

/// How often a silent connection is looked at.
const LOOK: Duration = Duration::from_secs(1);

pub(super) trait Stream: AsyncRead + AsyncWrite + AsFd + Send + Unpin + 'static {}

impl<S: AsyncRead + AsyncWrite + AsFd + Send + Unpin + 'static> Stream for S {}

/// What the connections of one listener share.
#[derive(Clone)]
pub(super) struct Terms {
    pub purpose: Purpose,
    /// Read for each request, so that a reload reaches connections that are kept alive.
    pub router: Arc<RwLock<Router>>,
    pub places: Places,
    pub closing: CancellationToken,
}

pub(super) async fn converse(stream: impl Stream, terms: Terms) {
    let last_traffic = Arc::new(Mutex::new(Instant::now()));
    let stream = TimedStream {
        stream,
        places: terms.places.clone(),
        last_traffic: last_traffic.clone(),
        stall: None,
    };
    let router = terms.router.clone();
    let service =
        service_fn(move |request| TowerToHyperService::new(router.read().clone()).call(request));
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(buffer_size(terms.purpose))
            .title_case_headers(true)
            .serve_connection(TokioIo::new(stream), service)
    );
    let is_in_the_way = async {
        while !terms.places.wants_back(last_traffic.lock().elapsed()) {
            sleep(LOOK).await;
        }
    };
    let ended = tokio::select! {
        ended = connection.as_mut() => ended,
        _ = terms.closing.run_until_cancelled(is_in_the_way) => {
            // Closes it if it is idle, and otherwise after the response.
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = ended {
        tracing::debug!("connection ended: {error}");
    }
}

/// Bounds both the head of a request and what is queued for a client that does not read.
fn buffer_size(purpose: Purpose) -> usize {
    match purpose {
        // Queries can be long, and uploads pass through it.
        Purpose::Api => 128 << 10,
        Purpose::Files | Purpose::Monitoring => 32 << 10,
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
