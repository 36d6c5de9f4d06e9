//! Who is calling, and what they may do.

use std::collections::BTreeSet;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Exposure;
use super::reply::{Answer, ApiError};
use crate::ops::{Shelf, token};
use crate::store::Scope;

const ALL_REPOS: &str = "*";

/// What a route asks of its caller.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Health probes carry no credentials.
    Nothing,
    Read,
    /// The right to upload to some repo.
    Upload,
    /// The right to upload to the repo that the path names.
    UploadToRepo,
    Publish,
    Admin,
}

impl Need {
    pub fn scope(self, repo: &str) -> Option<String> {
        Some(match self {
            Self::Nothing => return None,
            Self::Read => Scope::Read.to_string(),
            Self::Upload => "upload".to_owned(),
            Self::UploadToRepo => Scope::Upload(repo.to_owned()).to_string(),
            Self::Publish => Scope::Publish.to_string(),
            Self::Admin => Scope::Admin.to_string(),
        })
    }
}

#[derive(Debug, Clone, Default)]
pub struct Caller {
    /// `None` where no token is needed.
    pub token_name: Option<String>,
    scopes: BTreeSet<Scope>,
}

impl Caller {
    pub(super) fn identify(shelf: &Shelf, exposure: Exposure, headers: &HeaderMap) -> Answer<Self> {
        if is_trusted_socket(shelf, exposure)
            || (exposure != Exposure::Unix && !token::any_made(shelf)?)
        {
            return Ok(Self {
                token_name: None,
                scopes: [Scope::Admin].into(),
            });
        }
        Self::with_token(shelf, headers)
    }

    fn with_token(shelf: &Shelf, headers: &HeaderMap) -> Answer<Self> {
        let secret = presented_secret(headers).ok_or_else(|| {
            ApiError::new(
                401,
                "send a token, as Bearer or as the password of Basic authentication",
            )
        })?;
        let token = token::authenticate(shelf, &secret)?
            .ok_or_else(|| ApiError::new(401, "the token is unknown, expired or revoked"))?;
        Ok(Self {
            token_name: Some(token.name),
            scopes: token.scopes,
        })
    }

    pub fn is_admin(&self) -> bool {
        self.scopes.contains(&Scope::Admin)
    }

    /// The repos that the token names for uploads, in order.
    pub fn upload_repos(&self) -> impl Iterator<Item = &str> {
        self.scopes.iter().filter_map(|scope| match scope {
            Scope::Upload(repo) => Some(repo.as_str()),
            _ => None,
        })
    }

    pub fn check(&self, need: Need, repo: &str) -> Answer<()> {
        let allowed = self.is_admin()
            || match need {
                Need::Nothing => true,
                Need::Read => !self.scopes.is_empty(),
                Need::Upload => self.upload_repos().next().is_some(),
                Need::UploadToRepo => self
                    .upload_repos()
                    .any(|named| named == repo || named == ALL_REPOS),
                Need::Publish => self.scopes.contains(&Scope::Publish),
                Need::Admin => false,
            };
        match need.scope(repo) {
            Some(scope) if !allowed => Err(ApiError::forbidden(format_args!(
                "the token lacks the scope {scope}"
            ))),
            _ => Ok(()),
        }
    }

    /// A template can come out as any repo.
    pub fn check_upload_to_all(&self) -> Answer<()> {
        self.check(Need::UploadToRepo, ALL_REPOS)
    }

    /// For the fields by which a caller makes the server read a path or fetch a URL.
    pub fn reserve_for_admin(&self, field: &str, is_given: bool) -> Answer<()> {
        if is_given && !self.is_admin() {
            return Err(ApiError::forbidden(format_args!(
                "only a token with the scope admin may set {field}"
            )));
        }
        Ok(())
    }
}

/// The socket's file mode decides who gets in.
fn is_trusted_socket(shelf: &Shelf, exposure: Exposure) -> bool {
    exposure == Exposure::Unix && !shelf.config.api.socket_needs_token
}

fn presented_secret(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(credentials.trim().to_owned()),
        "basic" => {
            let pair = String::from_utf8(STANDARD.decode(credentials.trim()).ok()?).ok()?;
            let (user, password) = pair.split_once(':')?;
            Some(if password.is_empty() { user } else { password }.to_owned())
        }
        _ => None,
    }
}

/// Makes `files` need a token, if the config asks for private downloads. That holds on a Unix
/// socket too, where downloads can only come from a proxy.
pub fn protect_downloads(files: Router, shelf: &Shelf) -> Router {
    if !shelf.config.api.private_downloads {
        return files;
    }
    let shelf = shelf.clone();
    files.layer(middleware::from_fn(move |request: Request, next: Next| {
        let caller = Caller::with_token(&shelf, request.headers());
        async move {
            match caller {
                Ok(_) => keep_out_of_shared_caches(next.run(request).await),
                Err(refusal) => refusal.into_response(),
            }
        }
    }))
}

fn keep_out_of_shared_caches(mut response: Response) -> Response {
    let headers = response.headers_mut();
    let before = headers
        .get(header::CACHE_CONTROL)
        .and_then(|value| value.to_str().ok());
    let kept = before
        .into_iter()
        .flat_map(|value| value.split(','))
        .map(str::trim);
    let directives: Vec<&str> = ["private"]
        .into_iter()
        .chain(kept.filter(|word| *word != "public"))
        .collect();
    if let Ok(value) = HeaderValue::from_str(&directives.join(", ")) {
        headers.insert(header::CACHE_CONTROL, value);
    }
    response
}
