//! Accepts connections and hands their requests to routers.

use std::io;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use futures_util::future::{Either, select};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, getrlimit, setrlimit};
use sd_notify::NotifyState;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::runtime::Runtime;
use tokio_util::task::TaskTracker;

use super::listener::Socket;
use super::{ListenError, Listener, Stop};
use crate::error::Result;

/// How long a connection may be idle, or take over the head of a request.
const HEAD_TIMEOUT: Duration = Duration::from_secs(60);

/// How long requests under way get to finish once the server has been told to stop.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(30);

/// Tells systemd that start-up is over. Does nothing without systemd.
pub fn notify_ready() {
    if let Err(error) = sd_notify::notify(&[NotifyState::Ready]) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

/// Serves on threads of its own until a stop is requested.
pub struct Server {
    runtime: Runtime,
    tasks: TaskTracker,
    stop: Stop,
}

impl Server {
    pub fn new(stop: &Stop) -> Result<Self> {
        raise_descriptor_limit();
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_name("http")
            .enable_all()
            .build()
            .map_err(ListenError::Start)?;
        Ok(Self {
            runtime,
            tasks: TaskTracker::new(),
            stop: stop.clone(),
        })
    }

    /// Starts to answer on `listener`, and returns.
    pub fn serve(&self, listener: Listener, router: Router) -> Result<()> {
        let _runtime = self.runtime.enter();
        let socket = match listener.socket {
            Socket::Tcp(socket) => TcpListener::from_std(socket).map(Either::Left),
            Socket::Unix(socket) => UnixListener::from_std(socket).map(Either::Right),
        };
        let socket = socket.map_err(ListenError::Start)?;
        let bound = BoundRouter {
            router,
            tasks: self.tasks.clone(),
            stop: self.stop.clone(),
        };
        let file = listener.file;
        self.tasks.spawn(async move {
            select(
                pin!(bound.accept_forever(&socket)),
                pin!(bound.stop.requested()),
            )
            .await;
            drop(file);
        });
        Ok(())
    }

    /// Blocks until a stop is requested, and then until requests under way have ended. Those
    /// that are still sending after 30 seconds are cut off; blocking work is always finished.
    pub fn wait(self) {
        self.wait_then(async {});
    }

    /// [`Self::wait`], and then `finish`, however long it takes.
    pub fn wait_then(self, finish: impl Future<Output = ()>) {
        self.runtime.block_on(async {
            self.stop.requested().await;
            self.tasks.close();
            if tokio::time::timeout(DRAIN_TIMEOUT, self.tasks.wait())
                .await
                .is_err()
            {
                tracing::warn!(
                    "closing {} connections that have not finished",
                    self.tasks.len()
                );
            }
            finish.await;
        });
    }
}

/// Each download takes two descriptors, and the usual soft limit is 1024.
fn raise_descriptor_limit() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit).ok();
}

struct BoundRouter {
    router: Router,
    tasks: TaskTracker,
    stop: Stop,
}

impl BoundRouter {
    async fn accept_forever(&self, socket: &Either<TcpListener, UnixListener>) {
        loop {
            let accepted = match socket {
                Either::Left(tcp) => tcp.accept().await.map(|(stream, _)| {
                    stream.set_nodelay(true).ok();
                    self.converse(stream);
                }),
                Either::Right(unix) => unix.accept().await.map(|(stream, _)| self.converse(stream)),
            };
            if let Err(error) = accepted
                && error.kind() != io::ErrorKind::ConnectionAborted
            {
                // Most likely out of descriptors, which only time mends.
                tracing::error!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }

    fn converse(&self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) {
        let service = TowerToHyperService::new(self.router.clone());
        let stop = self.stop.clone();
        self.tasks.spawn(async move {
            let mut connection = pin!(
                http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(HEAD_TIMEOUT)
                    .title_case_headers(true)
                    .serve_connection(TokioIo::new(stream), service)
            );
            let ended = tokio::select! {
                ended = connection.as_mut() => ended,
                () = stop.requested() => {
                    connection.as_mut().graceful_shutdown();
                    connection.await
                }
            };
            if let Err(error) = ended {
                tracing::debug!("connection ended: {error}");
            }
        });
    }
}
