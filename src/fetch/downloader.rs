//! Retries, resumption, limits and the reuse of connections, for every protocol.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::ftp::Ftp;
use super::http::Http;
use super::throttle::Throttle;
use super::transport::{Body, Reply, Request};
use super::{Address, Cause, Document, FetchError, Proxies, file};
use crate::cloud::google::{CLOUD_PLATFORM, Metadata, Tokens};
use crate::config::Config;

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const MOST_IDLE_SESSIONS: usize = 32;

#[derive(Clone)]
pub struct Settings {
    /// How often a file is asked for. A transfer that breaks after getting further is not counted.
    pub tries: u32,
    /// The silence after which a transfer is given up, if there is one.
    pub timeout: Option<Duration>,
    /// For all transfers together.
    pub bytes_per_second: Option<NonZeroU64>,
    pub proxies: Proxies,
    /// For `ar+https://`. Nothing is read or asked until such an address is.
    pub google: Arc<Tokens>,
}

impl Settings {
    pub fn from_config(config: &Config) -> Self {
        Self {
            tries: config.download_retries.saturating_add(1),
            timeout: Some(config.download_timeout.unsigned_abs()).filter(|limit| !limit.is_zero()),
            bytes_per_second: NonZeroU64::new(config.download_limit.saturating_mul(1024)),
            proxies: Proxies::from_variables(|name| config.environment.var(name)),
            google: Arc::new(Tokens::by_default(
                &config.environment,
                CLOUD_PLATFORM,
                Metadata::IfNamed,
            )),
        }
    }
}

/// Where a download goes. What it already holds is not fetched again.
pub trait Sink {
    fn held(&self) -> u64;

    fn append(&mut self, bytes: &[u8]) -> Result<(), Cause>;

    /// Throws away what is held.
    fn restart(&mut self) -> Result<(), Cause>;

    /// Judges the whole, once upstream has no more to send.
    fn check(&mut self) -> Result<(), Cause>;
}

pub struct Downloader {
    settings: Settings,
    throttle: Option<Throttle>,
    idle: Mutex<Vec<Session>>,
}

impl Downloader {
    pub fn new(settings: Settings) -> Self {
        Self {
            throttle: settings.bytes_per_second.map(Throttle::new),
            settings,
            idle: Mutex::default(),
        }
    }

    /// A whole file of at most `limit` bytes.
    pub fn get(&self, address: &Address, limit: u64) -> Result<Vec<u8>, FetchError> {
        Ok(self.refresh(address, limit, None)?.bytes)
    }

    /// [`Self::get`], which spares the transfer if the server can tell that `held` is the file.
    pub fn refresh(
        &self,
        address: &Address,
        limit: u64,
        held: Option<&Document>,
    ) -> Result<Document, FetchError> {
        let request = Request::Fresh(held.and_then(Document::content_tag));
        self.persist(address, |session| {
            let reply = session.open(address, request, &self.settings)?;
            let mut bytes = Vec::new();
            match (reply.body, held) {
                (None, Some(held)) => return Ok(held.clone()),
                (None, None) => {}
                (Some(body), _) => self.receive(body, 0, limit, |piece| {
                    bytes.extend_from_slice(piece);
                    Ok(())
                })?,
            }
            let etag = reply.etag;
            Ok(Document { bytes, etag })
        })
    }

    /// The size of a file of at most `limit` bytes, which is read if the server does not tell.
    pub fn measure(&self, address: &Address, limit: u64) -> Result<u64, FetchError> {
        match self.length(address) {
            Ok(Some(length)) => return Ok(length),
            Err(error) if !error.is_refusal() => return Err(error),
            // Some servers take no HEAD, and a signed link is good for GET alone.
            _ => {}
        }
        self.persist(address, |session| {
            let reply = session.open(address, Request::From(0), &self.settings)?;
            let mut length = 0;
            if let Some(body) = reply.body {
                self.receive(body, 0, limit, |piece| {
                    length += piece.len() as u64;
                    Ok(())
                })?;
            }
            Ok(length)
        })
    }

    /// The size of a file, if the server tells it.
    pub fn length(&self, address: &Address) -> Result<Option<u64>, FetchError> {
        self.persist(address, |session| {
            let reply = session.open(address, Request::Length, &self.settings)?;
            Ok(reply.length)
        })
    }

    /// Fills `sink` with a file of at most `limit` bytes. After a failure it holds what a later
    /// call can resume from, and nothing that is known to be wrong.
    pub fn download(
        &self,
        address: &Address,
        limit: u64,
        sink: &mut dyn Sink,
    ) -> Result<(), FetchError> {
        let mut furthest = sink.held();
        let mut may_blame_resumption = true;
        self.persist(address, |session| {
            loop {
                let resumed = sink.held() > 0;
                let Err(cause) = self.transfer(session, address, limit, sink) else {
                    return Ok(());
                };
                let again_at_once = match cause {
                    Cause::Mismatch(_) | Cause::TooLarge(_) => {
                        sink.restart()?;
                        resumed && std::mem::take(&mut may_blame_resumption)
                    }
                    Cause::Connection(_) | Cause::Stalled(_) => sink.held() > furthest,
                    _ => false,
                };
                if !again_at_once {
                    return Err(cause);
                }
                furthest = furthest.max(sink.held());
                *session = Session::default();
            }
        })
    }

    fn transfer(
        &self,
        session: &mut Session,
        address: &Address,
        limit: u64,
        sink: &mut dyn Sink,
    ) -> Result<(), Cause> {
        let reply = session.open(address, Request::From(sink.held()), &self.settings)?;
        if reply.length.is_some_and(|length| length > limit) {
            return Err(Cause::TooLarge(limit));
        }
        if reply.start != sink.held() {
            sink.restart()?;
        }
        if let Some(body) = reply.body {
            self.receive(body, reply.start, limit, |piece| sink.append(piece))?;
        }
        sink.check()
    }

    fn receive(
        &self,
        mut body: Box<dyn Body + '_>,
        mut position: u64,
        limit: u64,
        mut keep: impl FnMut(&[u8]) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        loop {
            let piece = body.next_piece()?;
            if piece.is_empty() {
                return Ok(());
            }
            position += piece.len() as u64;
            if position > limit {
                return Err(Cause::TooLarge(limit));
            }
            keep(piece)?;
            if let Some(throttle) = &self.throttle {
                throttle.pay(piece.len());
            }
        }
    }

    /// Runs `attempt` until it succeeds, fails for good, or is out of tries.
    fn persist<T>(
        &self,
        address: &Address,
        mut attempt: impl FnMut(&mut Session) -> Result<T, Cause>,
    ) -> Result<T, FetchError> {
        let mut idle = self.idle.lock().pop();
        let mut tries_left = self.settings.tries.max(1);
        let mut pause = FIRST_PAUSE;
        loop {
            let was_idle = idle.is_some();
            let mut session = idle.take().unwrap_or_default();
            let outcome = attempt(&mut session);
            if matches!(outcome, Ok(_) | Err(Cause::Status { .. } | Cause::Missing)) {
                let mut sessions = self.idle.lock();
                if sessions.len() < MOST_IDLE_SESSIONS {
                    sessions.push(session);
                }
            }
            let cause = match outcome {
                Ok(value) => return Ok(value),
                // A server may close an idle connection at any moment. That is not a try.
                Err(Cause::Connection(_)) if was_idle => continue,
                Err(cause) => cause,
            };
            tries_left -= 1;
            if tries_left == 0 || !cause.may_pass() {
                return Err(FetchError {
                    address: address.to_string(),
                    cause,
                });
            }
            tracing::debug!("trying {address} again: {cause}");
            if let Cause::Status {
                retry_after: Some(asked),
                ..
            } = cause
            {
                pause = pause.max(asked).min(LONGEST_PAUSE);
            }
            thread::sleep(pause);
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}

/// The open connections of one transfer at a time.
#[derive(Default)]
struct Session {
    http: Option<Http>,
    ftp: Ftp,
}

impl Session {
    fn open(
        &mut self,
        address: &Address,
        request: Request,
        settings: &Settings,
    ) -> Result<Reply<'_>, Cause> {
        let url = address.url();
        match (url.scheme(), &mut self.http) {
            ("file", _) => file::open(url, request),
            ("ftp", _) => self.ftp.open(url, request, settings.timeout),
            (_, Some(http)) => http.open(address, request, settings),
            (_, vacant) => vacant.insert(Http::new()?).open(address, request, settings),
        }
    }
}
