//! One request, as its handler sees it.

use axum::http::HeaderMap;
use serde::de::DeserializeOwned;

use super::Api;
use super::access::Caller;
use super::input::{Input, Pairs};
use super::job::Job;
use super::reply::Answer;
use super::resource::Resource;
use super::route::Background;
use super::wording::ErrorWords;
use crate::config::Flavor;
use crate::ops::Shelf;

/// The switches of aptly's queries, as it spells them.
const APTLY_SWITCHES: &[&str] = &[
    "acceptUnsigned",
    "all-matches",
    "dry-run",
    "force",
    "forceReplace",
    "ignoreSignature",
    "latest",
    "maximumVersion",
    "no-deps",
    "no-remove",
    "noRemove",
    "noRemoveFiles",
    "onlyMatching",
    "SkipCleanup",
    "withDeps",
];

pub struct Call {
    pub api: Api,
    pub caller: Caller,
    pub headers: HeaderMap,
    pub parameters: Vec<(&'static str, String)>,
    pub query: Pairs,
    pub input: Input,
    pub wording: ErrorWords,
}

impl Call {
    pub fn shelf(&self) -> &Shelf {
        &self.api.shelf
    }

    /// A parameter of the path; empty if the route has none of this name.
    pub fn parameter(&self, name: &str) -> &str {
        let found = self.parameters.iter().find(|(key, _)| *key == name);
        found.map_or("", |(_, value)| value)
    }

    /// A parameter of the query, unless it is empty. aptly's own documents differ on their case.
    pub fn query(&self, name: &str) -> Option<&str> {
        let found = self
            .query
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name));
        found
            .map(|(_, value)| value.as_str())
            .filter(|value| !value.is_empty())
    }

    /// A switch in the query. aptly takes nothing but `1` for yes, so a script that has always sent
    /// `force=true` has never forced anything, and must not begin to.
    pub fn flag(&self, name: &str) -> bool {
        let spelling = APTLY_SWITCHES
            .iter()
            .find(|switch| switch.eq_ignore_ascii_case(name));
        match (self.shelf().config.flavor, spelling) {
            (Flavor::Aptly, Some(spelling)) => (self.query.iter())
                .find(|(key, _)| key == spelling || key == name)
                .is_some_and(|(_, value)| value == "1"),
            _ => self
                .query(name)
                .is_some_and(|value| value == "1" || value.eq_ignore_ascii_case("true")),
        }
    }

    pub fn body<T: DeserializeOwned>(&self) -> Answer<T> {
        self.input.parse()
    }

    /// For a job that reports errors inside its answer.
    pub fn wording(&self) -> ErrorWords {
        self.wording.clone()
    }

    /// Whether an unfinished task may yet make, rename or drop it. Ask this before asking the
    /// store, or the task could end between the two.
    pub fn is_pending(&self, resource: &Resource) -> bool {
        let claims = self.api.tasks.claims();
        claims.iter().any(|claim| claim.names(resource))
    }

    /// Runs a job in its turn, and waits for it.
    pub async fn run(&self, job: Job) -> Answer {
        self.api
            .tasks
            .run(self.shelf(), job, self.caller.token_name.clone())
            .await
    }

    pub fn wants_background(&self, rule: Background) -> bool {
        const NO: [&str; 6] = ["n", "no", "f", "false", "0", "off"];
        match (rule, self.query.iter().find(|(key, _)| key == "_async")) {
            (Background::Never, _) | (Background::ByRequest, None) => false,
            (_, Some((_, value))) => !NO.contains(&value.to_lowercase().as_str()),
            (Background::ByRequestOrSetting, None) => self.shelf().config.async_api,
        }
    }
}
