//! Back-off for throttling and passing errors.

use std::fmt::Display;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hyper::http::header::RETRY_AFTER;
use hyper::http::{HeaderMap, Request, Response, StatusCode};

use super::{Client, CloudError, CloudResult, origin};

const MOST_TRIES: u32 = 7;
/// Credentials are also asked for at addresses where, on most machines, nobody answers.
const MOST_UNANSWERED_LOGINS: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The failed tries of one request.
#[derive(Default)]
pub struct Tries(u32);

impl Tries {
    /// Waits for the next try, or gives up with `problem`. `answer` may say how long to wait.
    pub async fn pause(
        &mut self,
        problem: impl Display,
        answer: Option<&HeaderMap>,
    ) -> CloudResult<()> {
        self.0 += 1;
        if self.0 == MOST_TRIES {
            return Err(self.given_up(problem));
        }
        // Jitter keeps the workers from coming back all at once.
        let pause = (FIRST_PAUSE * (1 << (self.0 - 1))).mul_f64(0.5 + rand::random::<f64>() / 2.0);
        let asked = answer.and_then(retry_after).unwrap_or_default();
        tokio::time::sleep(pause.max(asked).min(LONGEST_PAUSE)).await;
        Ok(())
    }

    fn given_up(&self, problem: impl Display) -> CloudError {
        CloudError::new(format!("{problem} (tried {} times)", self.0))
    }
}

/// 498 is how Swift throttles.
pub fn will_pass(status: StatusCode) -> bool {
    matches!(
        status.as_u16(),
        408 | 429 | 498 | 499 | 500 | 502 | 503 | 504
    )
}

/// In seconds, or as a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?;
    let until_date = || {
        let date = httpdate::parse_http_date(value).ok()?;
        date.duration_since(SystemTime::now()).ok()
    };
    (value.parse().ok().map(Duration::from_secs)).or_else(until_date)
}

impl Client {
    /// Sends a request for credentials until it gets an answer that is meant to last.
    pub async fn log_in(&self, request: Request<Bytes>) -> CloudResult<Response<Bytes>> {
        let (mut tries, mut unanswered) = (Tries::default(), 0);
        loop {
            match self.send(request.clone()).await {
                Ok(response) if will_pass(response.status()) || sts_is_busy(&response) => {
                    let (origin, status) = (origin(request.uri()), response.status());
                    let problem = format!("{origin} answers {status}");
                    tries.pause(problem, Some(response.headers())).await?;
                }
                Ok(response) => return Ok(response),
                Err(problem) => {
                    unanswered += 1;
                    if unanswered == MOST_UNANSWERED_LOGINS {
                        return Err(Tries(tries.0 + 1).given_up(problem));
                    }
                    tries.pause(problem, None).await?;
                }
            }
        }
    }
}

/// Amazon's token service gives these the status of a bad request.
fn sts_is_busy(response: &Response<Bytes>) -> bool {
    let names = |code: &str| memchr::memmem::find(response.body(), code.as_bytes()).is_some();
    response.status() == StatusCode::BAD_REQUEST
        && (names("<Code>Throttling") || names("<Code>IDPCommunicationError"))
}
