//! One exchange over HTTP, which may take any time as long as bytes move.

use std::convert::Infallible;
use std::error::Error;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream;
use hyper::http::{Request, Response, Uri};
use reqwest::Body;
use reqwest::redirect::Policy;
use tower::util::MapResponseLayer;

use super::silence::{Activity, Connections};
use super::{CloudError, CloudResult};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// An upload shows progress once for so many bytes.
const PIECE_BYTES: usize = 16 << 10;
const LARGEST_ANSWER: usize = 256 << 20;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    connections: Connections,
    /// How long the other side may be silent. Zero is no limit.
    silence: Duration,
    /// Whether each request is logged even without `log_level: debug`.
    pub logs_requests: bool,
}

impl Client {
    pub fn new(silence: Duration) -> CloudResult<Self> {
        install_tls_provider();
        let connections = Connections::default();
        let known = connections.clone();
        let builder = reqwest::Client::builder()
            .user_agent(concat!("debshelf/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            // Its default would cut off a server that stops reading for 30 seconds.
            .tcp_user_timeout(None)
            .connector_layer(MapResponseLayer::new(move |opened| known.note(opened)))
            // Tokens and keys travel in headers that would follow to any host.
            .redirect(Policy::none());
        Ok(Self {
            http: builder.build().map_err(innermost_cause)?,
            connections,
            silence,
            logs_requests: false,
        })
    }

    /// The same connections, with another limit on silence.
    pub(super) fn waiting_at_most(&self, silence: Duration) -> Self {
        Self {
            silence,
            ..self.clone()
        }
    }

    pub async fn send(&self, request: Request<Bytes>) -> CloudResult<Response<Bytes>> {
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let size = request.body().len();
        let activity = Activity::of_upload(size);
        let outcome = tokio::select! {
            outcome = self.exchange(request, &activity) => outcome,
            () = activity.silent_for(self.silence, &self.connections) => {
                let limit = humantime::format_duration(self.silence);
                Err(CloudError::new(format!("timed out after {limit} of silence")))
            }
        };
        let said = match &outcome {
            Ok(response) => response.status().to_string(),
            Err(error) => error.to_string(),
        };
        // Neither headers nor the query, which can hold credentials.
        let (origin, path) = (origin(&uri), uri.path());
        let line = format!("{method} {origin}{path} ({size} bytes): {said}");
        if self.logs_requests {
            tracing::info!("{line}");
        } else {
            tracing::debug!("{line}");
        }
        outcome.map_err(|error| CloudError::new(format!("{origin}: {error}")))
    }

    async fn exchange(
        &self,
        mut request: Request<Bytes>,
        activity: &Activity,
    ) -> CloudResult<Response<Bytes>> {
        let size = request.body().len();
        if size > 0 {
            request.headers_mut().insert("content-length", size.into());
        }
        let request = request.map(|body| watched(body, activity.clone()));
        let request = reqwest::Request::try_from(request).map_err(innermost_cause)?;
        let mut answer = self.http.execute(request).await.map_err(innermost_cause)?;
        activity.received();
        let mut body = Vec::new();
        while let Some(chunk) = answer.chunk().await.map_err(innermost_cause)? {
            activity.received();
            body.extend_from_slice(&chunk);
            if body.len() > LARGEST_ANSWER {
                return Err(CloudError::new("the answer is larger than 256 MiB"));
            }
        }
        let mut response = Response::new(body.into());
        *response.status_mut() = answer.status();
        *response.headers_mut() = std::mem::take(answer.headers_mut());
        Ok(response)
    }
}

/// reqwest leaves the choice of cryptography to the program. Calling this again does no harm.
#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds with cc alone"
)]
pub fn install_tls_provider() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

fn watched(mut body: Bytes, activity: Activity) -> Body {
    if body.len() <= PIECE_BYTES {
        return body.into();
    }
    Body::wrap_stream(stream::iter(std::iter::from_fn(move || {
        activity.sent();
        let piece = body.split_to(PIECE_BYTES.min(body.len()));
        (!piece.is_empty()).then_some(Ok::<_, Infallible>(piece))
    })))
}

/// The scheme, host and port.
pub fn origin(uri: &Uri) -> String {
    let authority = uri.authority().map_or("", |authority| authority.as_str());
    let host = authority.rsplit('@').next().unwrap_or_default();
    format!("{}://{host}", uri.scheme_str().unwrap_or_default())
}

fn innermost_cause(error: reqwest::Error) -> CloudError {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(inner) = cause.source() {
        cause = inner;
    }
    CloudError::new(cause)
}
