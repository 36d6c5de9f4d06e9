//! The calls of Artifactory's REST API that an export makes.

use bytes::Bytes;
use hyper::http::request::Builder;
use hyper::http::{Request, Response, StatusCode};
use opendal::raw::Operation;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::CHECK_THE_URL;
use crate::cloud::CloudError;
use crate::error::{Error, Result};
use crate::export::parallel;
use crate::export::remote::WORKERS;
use crate::export::remote::bucket::{Bucket, Object, Upload, parse_md5};
use crate::export::remote::transport::Transport;

/// Artifactory reads what follows a bare `;` as properties, and a proxy may take `+` for a space.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub struct Repository {
    pub server: String,
    pub name: String,
    pub transport: Transport,
}

#[derive(Deserialize)]
struct Search {
    results: Vec<Match>,
    range: Range,
}

#[derive(Deserialize)]
struct Match {
    path: String,
    name: String,
    size: Value,
    actual_md5: Option<String>,
}

#[derive(Deserialize)]
struct Range {
    /// The most results that the server gives this user.
    limit: Option<usize>,
    /// Says that there would have been more.
    notification: Option<String>,
}

impl Repository {
    fn url(&self, api: &str, key: &str) -> String {
        format!(
            "{}/{api}{}/{}",
            self.server,
            self.name,
            utf8_percent_encode(key, ESCAPED)
        )
    }

    fn send(&self, request: Builder, body: Bytes) -> Result<Response<Bytes>> {
        let request = request.body(body).map_err(CloudError::new)?;
        Ok(self.transport.block_on(self.transport.send(request))?)
    }

    /// "File Info" or "Folder Info".
    fn info(&self, key: &str) -> Result<Option<Value>> {
        let request = Request::get(self.url("api/storage/", key)).extension(Operation::Stat);
        let response = self.send(request, Bytes::new())?;
        if response.status() == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        serde_json::from_slice(response.body())
            .map(Some)
            .map_err(|_| not_artifactory())
    }

    /// One query. `None` if it is not allowed, or if the server cuts its results short.
    fn search(&self, directory: &str) -> Option<Vec<(String, Object)>> {
        let mut criteria = json!({"repo": self.name, "type": "file"});
        if let Some(folder) = directory.strip_suffix('/') {
            criteria["$or"] =
                json!([{"path": folder}, {"path": {"$match": format!("{folder}/*")}}]);
        }
        let query =
            format!(r#"items.find({criteria}).include("repo","path","name","size","actual_md5")"#);
        let request = Request::post(format!("{}/api/search/aql", self.server));
        let response = self.send(request.header("content-type", "text/plain"), query.into());
        let Search { results, range } = serde_json::from_slice(response.ok()?.body()).ok()?;
        if range.notification.is_some() || range.limit.is_some_and(|it| results.len() >= it) {
            return None;
        }
        let objects = results.into_iter().map(|found| {
            let key = match &*found.path {
                "." => found.name,
                path => format!("{path}/{}", found.name),
            };
            (key, object(&found.size, found.actual_md5.as_deref()))
        });
        // A `*` or `?` in the directory has matched others too.
        Some(
            objects
                .filter(|(key, _)| key.starts_with(directory))
                .collect(),
        )
    }

    /// One request for each folder and file, which any reader may make.
    fn walk(&self, directory: &str) -> Result<Vec<(String, Object)>> {
        let mut objects = Vec::new();
        let mut keys = vec![directory.trim_end_matches('/').to_owned()];
        while !keys.is_empty() {
            let infos = parallel::map(WORKERS, &keys, |key| self.info(key))?;
            for (key, info) in std::mem::take(&mut keys).into_iter().zip(infos) {
                let Some(info) = info else { continue };
                let Some(children) = info["children"].as_array() else {
                    objects.push((key, described(&info)));
                    continue;
                };
                let names = children.iter().filter_map(|child| child["uri"].as_str());
                let names = names
                    .map(|name| name.trim_matches('/'))
                    .filter(|it| !matches!(*it, "" | "." | ".."));
                keys.extend(
                    names.map(|name| format!("{key}/{name}").trim_start_matches('/').to_owned()),
                );
            }
        }
        Ok(objects)
    }
}

impl Bucket for Repository {
    fn stat(&self, key: &str) -> Result<Option<Object>> {
        Ok(self.info(key)?.as_ref().map(described))
    }

    fn list(&self, directory: &str) -> Result<Vec<(String, Object)>> {
        self.search(directory)
            .map_or_else(|| self.walk(directory), Ok)
    }

    fn put(&self, upload: &Upload) -> Result<()> {
        let (bytes, _alone) = upload.whole()?;
        let request = Request::put(self.url("", &upload.key));
        let response = self.send(request.header("content-type", upload.content_type()), bytes)?;
        // The platform's web pages answer 200 to anything.
        match response.status() {
            StatusCode::CREATED => Ok(()),
            _ => Err(not_artifactory()),
        }
    }

    fn remove(&self, keys: &[String]) -> Result<()> {
        let remove = |key: &String| self.send(Request::delete(self.url("", key)), Bytes::new());
        keys.iter().try_for_each(|key| remove(key).map(drop))
    }
}

fn described(info: &Value) -> Object {
    object(&info["size"], info["checksums"]["md5"].as_str())
}

/// The size is a number or a string, by call and by version.
fn object(size: &Value, md5: Option<&str>) -> Object {
    let size = size.as_u64().or_else(|| size.as_str()?.parse().ok());
    Object {
        size: size.unwrap_or_default(),
        md5: md5.and_then(parse_md5),
        noted_md5: None,
    }
}

fn not_artifactory() -> Error {
    CloudError::new(format!("the answer is not understood; {CHECK_THE_URL}")).into()
}
