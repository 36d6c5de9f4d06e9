//! Accepts connections, as many as there are places for.

use std::io;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use futures_util::future::Either;
use parking_lot::RwLock;
use tokio::net::{TcpListener, UnixListener};
use tokio::runtime::Runtime;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::admission::{Limits, Places};
use super::connection::{Peer, Stream, Terms, converse};
use super::listener::Socket;
use super::{ListenError, Listener, Purpose, Tls};
use crate::config::DaemonConfig;
use crate::error::Result;

/// How long requests under way get to finish once the listeners have closed.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(30);

/// Serves on threads of its own.
pub struct Server {
    runtime: Runtime,
    tasks: TaskTracker,
    places: [Places; Purpose::ALL.len()],
}

/// A listener that answers. Dropping it closes the socket, and each connection after its response.
pub struct Serving {
    router: Arc<RwLock<Router>>,
    tls: Arc<RwLock<Option<Tls>>>,
    _closer: DropGuard,
}

impl Serving {
    pub fn set_router(&self, router: Router) {
        *self.router.write() = router;
    }

    /// Connections that are open go on as they began.
    pub fn set_tls(&self, tls: Option<Tls>) {
        *self.tls.write() = tls;
    }
}

impl Server {
    /// It admits nobody until [`Self::configure`].
    pub fn new() -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_name("http")
            .enable_all()
            .build()
            .map_err(ListenError::Start)?;
        Ok(Self {
            runtime,
            tasks: TaskTracker::new(),
            places: Default::default(),
        })
    }

    pub fn configure(&self, config: &DaemonConfig) {
        for purpose in Purpose::ALL {
            self.places[purpose as usize].set_limits(Limits::new(purpose, config));
        }
    }

    /// Starts to answer on `listener`, and returns. A panic in a request ends that request alone;
    /// `on_panic` runs if accepting has ended in one.
    pub fn serve(
        &self,
        listener: Listener,
        purpose: Purpose,
        router: Router,
        tls: Option<Tls>,
        on_panic: impl FnOnce() + Send + 'static,
    ) -> Result<Serving> {
        let _runtime = self.runtime.enter();
        let socket = match listener.socket {
            Socket::Tcp(socket) => TcpListener::from_std(socket).map(Either::Left),
            Socket::Unix(socket) => UnixListener::from_std(socket).map(Either::Right),
        };
        let socket = socket.map_err(ListenError::Start)?;
        let (router, closing) = (Arc::new(RwLock::new(router)), CancellationToken::new());
        let tls = Arc::new(RwLock::new(tls));
        let acceptor = Acceptor {
            tasks: self.tasks.clone(),
            terms: Terms {
                purpose,
                router: router.clone(),
                tls: tls.clone(),
                places: self.places[purpose.seated_with() as usize].clone(),
                closing: closing.clone(),
            },
        };
        let file = listener.file;
        self.tasks.spawn(async move {
            let accept = AssertUnwindSafe(acceptor.accept_forever(&socket)).catch_unwind();
            let ended = acceptor.terms.closing.run_until_cancelled(accept).await;
            if ended.is_some() {
                on_panic();
            }
            drop(file);
        });
        let _closer = closing.drop_guard();
        Ok(Serving {
            router,
            tls,
            _closer,
        })
    }

    /// Call it once every [`Serving`] has been dropped. Waits for the requests under way, and then
    /// for `finish`, however long that takes. Responses that are still being sent after 30
    /// seconds are cut off; blocking work is always finished.
    pub fn drain_then(self, finish: impl Future<Output = ()>) {
        self.runtime.block_on(async {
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

struct Acceptor {
    tasks: TaskTracker,
    terms: Terms,
}

impl Acceptor {
    async fn accept_forever(&self, socket: &Either<TcpListener, UnixListener>) {
        loop {
            if let Err(error) = self.accept(socket).await
                && error.kind() != io::ErrorKind::ConnectionAborted
            {
                // Most likely out of descriptors, which only time mends.
                tracing::error!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }

    async fn accept(&self, socket: &Either<TcpListener, UnixListener>) -> io::Result<()> {
        match socket {
            Either::Left(tcp) => {
                let (stream, from) = tcp.accept().await?;
                stream.set_nodelay(true).ok();
                let address = Some(from.ip().to_canonical());
                self.admit(stream, Peer { address, uid: None }).await;
            }
            Either::Right(unix) => {
                let (stream, _) = unix.accept().await?;
                let uid = stream.peer_cred().ok().map(|peer| peer.uid());
                self.admit(stream, Peer { address: None, uid }).await;
            }
        }
        Ok(())
    }

    /// While this waits for a place, further clients wait in the kernel's queue.
    async fn admit(&self, stream: impl Stream, peer: Peer) {
        let terms = self.terms.clone();
        let place = terms.places.take().await;
        self.tasks.spawn(async move {
            converse(stream, peer, terms).await;
            drop(place);
        });
    }
}
