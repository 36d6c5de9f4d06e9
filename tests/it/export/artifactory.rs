//! Plays one generic repository of Artifactory, after JFrog's reference of the REST API: Deploy
//! Artifact, Delete Item, File Info, Folder Info, and the searches of AQL by path. Anyone may read.

use std::collections::{BTreeMap, BTreeSet};

use axum::body::Bytes;
use axum::http::Method;
use axum::response::Response;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use debshelf::format::{Md5, Sha1, Sha256};

use super::proxy::{Seen, Verdict, answer};
use super::servers::SECRET;
use super::*;

pub struct Artifactory {
    repository: String,
    /// Each with its content type.
    files: BTreeMap<String, (Bytes, String)>,
    /// The most results of a search.
    pub search_limit: usize,
    /// The permission that JFrog calls Delete/Overwrite.
    pub may_delete: bool,
}

fn error(status: u16, message: &str) -> Verdict {
    answer(
        status,
        json!({"errors": [{"status": status, "message": message}]}).to_string(),
    )
}

/// `None` for an anonymous request.
fn is_known(seen: &Seen) -> Option<bool> {
    let basic = format!(
        "Basic {}",
        BASE64_STANDARD.encode(format!("tester:{SECRET}"))
    );
    let by_key = seen.header("x-jfrog-art-api").map(|key| key == SECRET);
    by_key
        .or((seen.header("authorization"))
            .map(|it| it == basic || it == format!("Bearer {SECRET}")))
}

impl Artifactory {
    pub fn new(repository: &str) -> Self {
        Self {
            repository: repository.to_owned(),
            files: BTreeMap::new(),
            search_limit: 500_000,
            may_delete: true,
        }
    }

    pub fn answer(&mut self, seen: &mut Seen) -> Verdict {
        // What follows a `;` are properties.
        seen.target
            .truncate(seen.target.find(';').unwrap_or(seen.target.len()));
        let path = seen.path();
        let Some(path) = path.strip_prefix("/artifactory/") else {
            return answer(200, "<!DOCTYPE html><title>JFrog</title>");
        };
        match is_known(seen) {
            Some(false) => return error(401, "Bad credentials"),
            None if seen.method != Method::GET => return error(401, "Unauthorized"),
            _ => {}
        }
        if path == "api/search/aql" {
            return self.search(seen);
        }
        let in_storage = path.strip_prefix("api/storage/");
        let (repository, key) = in_storage
            .unwrap_or(path)
            .split_once('/')
            .unwrap_or_default();
        match seen.method {
            _ if repository != self.repository => error(404, "Not Found"),
            Method::GET if in_storage.is_some() => self.info(key),
            Method::GET => self.download(key),
            Method::PUT => self.deploy(key, seen),
            Method::DELETE => self.delete(key),
            _ => error(405, "Method Not Allowed"),
        }
    }

    fn download(&self, key: &str) -> Verdict {
        match self.files.get(key) {
            Some((bytes, content_type)) => Verdict::Answer(Response::new(bytes.clone().into()))
                .with("content-type", content_type),
            None => error(404, "File not found."),
        }
    }

    fn deploy(&mut self, key: &str, seen: &Seen) -> Verdict {
        if self.files.contains_key(key) && !self.may_delete {
            return error(403, "Not enough permissions to delete/overwrite artifact");
        }
        let sums = checksums(&seen.body);
        for (kind, actual) in sums.as_object().unwrap() {
            if (seen.header(&format!("x-checksum-{kind}"))).is_some_and(|stated| stated != actual) {
                return error(409, "Checksum policy 'CLIENT' rejected the artifact");
            }
        }
        let content_type = seen.header("content-type").unwrap().to_owned();
        self.files
            .insert(key.to_owned(), (seen.body.clone(), content_type));
        answer(
            201,
            json!({"repo": self.repository, "path": format!("/{key}"), "checksums": sums})
                .to_string(),
        )
    }

    /// A folder goes with all that it holds.
    fn delete(&mut self, key: &str) -> Verdict {
        if !self.may_delete {
            return error(403, "Not enough permissions to delete/overwrite artifact");
        }
        let gone = self
            .files
            .extract_if(.., |path, _| Path::new(path).starts_with(key));
        match gone.count() {
            0 => error(404, "Could not locate artifact"),
            _ => answer(204, ""),
        }
    }

    fn info(&self, key: &str) -> Verdict {
        if let Some((bytes, _)) = self.files.get(key) {
            return answer(
                200,
                json!({"size": bytes.len().to_string(), "checksums": checksums(bytes)}).to_string(),
            );
        }
        let below = self
            .files
            .keys()
            .filter_map(|path| Path::new(path).strip_prefix(key).ok()?.to_str());
        let children: BTreeSet<_> = below
            .map(|rest| (rest.split('/').next().unwrap(), rest.contains('/')))
            .collect();
        if children.is_empty() {
            return error(404, "Unable to find item");
        }
        let children = children
            .iter()
            .map(|(name, folder)| json!({"uri": format!("/{name}"), "folder": folder}));
        answer(
            200,
            json!({"children": Vec::from_iter(children)}).to_string(),
        )
    }

    fn search(&self, seen: &Seen) -> Verdict {
        let query = str::from_utf8(&seen.body).unwrap();
        let parts = query
            .strip_prefix("items.find(")
            .and_then(|rest| rest.strip_suffix(')')?.split_once(").include("));
        let Some((criteria, fields)) =
            parts.filter(|_| seen.header("content-type") == Some("text/plain"))
        else {
            return error(400, "Failed to parse query");
        };
        let criteria: Value = serde_json::from_str(criteria).unwrap();
        let fields: Vec<String> = serde_json::from_str(&format!("[{fields}]")).unwrap();
        if ["repo", "path", "name"]
            .iter()
            .any(|it| !fields.contains(&it.to_string()))
        {
            return error(
                400,
                "For permissions reasons AQL demands the fields repo, path and name",
            );
        }
        let items = self.files.iter().map(|(key, (bytes, _))| {
            let (path, name) = key.rsplit_once('/').unwrap_or((".", key));
            json!({"repo": self.repository, "type": "file", "path": path, "name": name,
                   "size": bytes.len(), "actual_md5": Md5::of(bytes).to_string()})
        });
        let shown =
            |item: Value| Value::from_iter(fields.iter().map(|it| (it.clone(), item[it].clone())));
        let results = Vec::from_iter(
            items
                .filter(|it| meets(it, &criteria))
                .take(self.search_limit)
                .map(shown),
        );
        let mut range = json!({"start_pos": 0, "end_pos": results.len(), "total": results.len()});
        if results.len() == self.search_limit {
            range["notification"] =
                json!("AQL query reached the search hard limit, results are trimmed.");
        }
        answer(200, json!({"results": results, "range": range}).to_string())
    }
}

fn checksums(bytes: &[u8]) -> Value {
    json!({"md5": Md5::of(bytes).to_string(), "sha1": Sha1::of(bytes).to_string(), "sha256": Sha256::of(bytes).to_string()})
}

fn meets(item: &Value, criteria: &Value) -> bool {
    let mut criteria = criteria.as_object().unwrap().iter();
    criteria.all(
        |(field, wanted)| match (wanted.as_array(), wanted["$match"].as_str()) {
            (Some(choices), _) if field == "$or" => choices.iter().any(|it| meets(item, it)),
            (_, Some(pattern)) => {
                let pattern = regex::escape(pattern)
                    .replace(r"\*", ".*")
                    .replace(r"\?", ".");
                let pattern = regex::Regex::new(&format!("^{pattern}$")).unwrap();
                pattern.is_match(item[field].as_str().unwrap())
            }
            _ => item[field] == *wanted,
        },
    )
}
