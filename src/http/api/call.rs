//! One request, as its handler sees it.

use axum::http::HeaderMap;
use bytes::Bytes;
use serde::de::DeserializeOwned;

use super::access::Caller;
use super::job::Job;
use super::reply::Answer;
use super::{Api, body};
use crate::ops::Shelf;

pub struct Call {
    pub api: Api,
    pub caller: Caller,
    pub headers: HeaderMap,
    pub parameters: Vec<(&'static str, String)>,
    pub query: Vec<(String, String)>,
    pub json: Bytes,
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

    pub fn flag(&self, name: &str) -> bool {
        self.query(name)
            .is_some_and(|value| value == "1" || value.eq_ignore_ascii_case("true"))
    }

    pub fn body<T: DeserializeOwned>(&self) -> Answer<T> {
        body::parse(&self.json)
    }

    /// Runs a job in its turn, and waits for it.
    pub async fn run(&self, job: Job) -> Answer {
        self.api
            .tasks
            .run(self.shelf(), job, self.caller.token_name.clone())
            .await
    }

    pub fn wants_background(&self) -> bool {
        const NO: [&str; 6] = ["n", "no", "f", "false", "0", "off"];
        match self.query.iter().find(|(key, _)| key == "_async") {
            Some((_, value)) => !NO.contains(&value.to_lowercase().as_str()),
            None => self.shelf().config.async_api,
        }
    }
}
