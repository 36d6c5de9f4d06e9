//! Who is calling, and what they may do.

use std::collections::BTreeSet;

use axum::http::HeaderMap;

use super::Exposure;
use super::call::Call;
use super::reply::{Answer, ApiError};
use super::routes::publish_bodies::location;
use crate::http::credentials;
use crate::ops::Shelf;
use crate::ops::token::{self, ALL_REPOS};
use crate::store::{Location, Scope};

/// What a route asks of its caller. No route can be declared without one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Health probes carry no credentials.
    Nothing,
    Read,
    /// Reading, or the right to update the publication that the path names.
    ReadPublication,
    /// Reading, or having started the task that the path names.
    ReadTask,
    /// The right to upload to some repo.
    Upload,
    /// The right to upload to the repo that the path names.
    UploadToRepo,
    /// Publishing. The right to update the publication that the path names is enough for a plain
    /// update, which [`super::own_publication`] then makes in place of the route's handler.
    UpdatePublication,
    Publish,
    Admin,
}

/// How a caller may use a route.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Grant {
    Whole,
    OwnPublication,
}

impl Need {
    pub fn scope(self, repo: &str) -> Option<String> {
        Some(match self {
            Self::Nothing => return None,
            Self::Read | Self::ReadPublication | Self::ReadTask => Scope::Read.to_string(),
            Self::Upload => "upload".to_owned(),
            Self::UploadToRepo => Scope::Upload(repo.to_owned()).to_string(),
            Self::Publish | Self::UpdatePublication => Scope::Publish.to_string(),
            Self::Admin => Scope::Admin.to_string(),
        })
    }

    pub fn grant(self, call: &Call) -> Answer<Grant> {
        let Err(refusal) = call.caller.check(self, call.parameter("name")) else {
            return Ok(Grant::Whole);
        };
        let scopes = &call.caller.scopes;
        let own_scope = || location(call).map(Scope::Publication);
        let is_own_publication = || own_scope().is_ok_and(|scope| scopes.contains(&scope));
        match self {
            Self::ReadPublication if is_own_publication() => Ok(Grant::Whole),
            Self::ReadTask if is_own_task(call) => Ok(Grant::Whole),
            Self::UpdatePublication if is_own_publication() => Ok(Grant::OwnPublication),
            Self::UpdatePublication => Err(own_scope().map_or(refusal, lacks)),
            _ => Err(refusal),
        }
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
        let token = credentials::authenticate(shelf, headers)?;
        let token = token.map_err(|lack| ApiError::new(401, lack))?;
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
                Need::Read | Need::ReadPublication | Need::ReadTask => {
                    self.scopes.iter().any(Scope::includes_read)
                }
                Need::Upload => self.upload_repos().next().is_some(),
                Need::UploadToRepo => self
                    .upload_repos()
                    .any(|named| named == repo || named == ALL_REPOS),
                Need::Publish | Need::UpdatePublication => self.scopes.contains(&Scope::Publish),
                Need::Admin => false,
            };
        match need.scope(repo) {
            Some(scope) if !allowed => Err(lacks(scope)),
            _ => Ok(()),
        }
    }

    /// For an operation that updates a publication from its own sources.
    pub fn check_update(&self, location: &Location) -> Answer<()> {
        let own = Scope::Publication(location.clone());
        match self.scopes.contains(&own) {
            true => Ok(()),
            false => self.check(Need::Publish, "").map_err(|_| lacks(own)),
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

fn lacks(scope: impl std::fmt::Display) -> ApiError {
    ApiError::forbidden(format_args!("the token lacks the scope {scope}"))
}

fn is_own_task(call: &Call) -> bool {
    let caller = &call.caller;
    let starts_tasks = (caller.scopes.iter()).any(|scope| matches!(scope, Scope::Publication(_)));
    let id = call.parameter("id").parse().ok();
    let task = id.and_then(|id| call.api.tasks.get(id));
    starts_tasks && task.is_some_and(|task| task.owner == caller.token_name)
}

/// The socket's file mode decides who gets in.
fn is_trusted_socket(shelf: &Shelf, exposure: Exposure) -> bool {
    exposure == Exposure::Unix && !shelf.config.api.socket_needs_token
}
