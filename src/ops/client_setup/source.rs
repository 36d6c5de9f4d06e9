//! A publication as an entry of apt's sources.

use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{APT_KEYRINGS, KEYS_ARMORED, package_link};
use crate::config::Flavor;
use crate::error::Result;
use crate::format::keyring_deb;
use crate::index::SOURCE;
use crate::ops::{Shelf, key};
use crate::sign::Certificate;
use crate::store::{Generation, Location, Mirror, Publication, PublishOptions, Reader, SourceId};

const UNSAFE_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub fn encode_path(path: &str) -> String {
    utf8_percent_encode(path, UNSAFE_IN_PATH).to_string()
}

#[derive(Debug, Clone)]
pub struct AptSource {
    pub location: Location,
    pub components: Vec<String>,
    pub architectures: Vec<String>,
    /// Empty if none was chosen.
    pub label: String,
    /// Release's date, once there is one.
    pub date: Timestamp,
    /// Empty if it is not signed by us.
    pub signing_keys: Vec<String>,
    pub keyring_package: Option<String>,
    /// Where Release is, under the prefix, with a `/` at its end unless it is empty.
    release_directory: String,
    is_flat: bool,
    /// Where clients keep the key of a verbatim copy that its upstream has signed.
    upstream_key: Option<String>,
}

/// What a source entry says about whom to trust.
pub enum Trust {
    /// Nothing, as in aptly's entries.
    Unstated,
    /// What makes apt accept it. Without a path, the key is where [`AptSource::commands`] puts it.
    Key(Option<String>),
}

impl Trust {
    /// Entries name their key wherever the archive offers it.
    pub fn of(shelf: &Shelf, source: &AptSource) -> Self {
        let config = &shelf.config;
        let is_offered = config.client_files || source.keyring_package.is_some();
        match is_offered || config.flavor == Flavor::Debshelf {
            true => Self::Key(None),
            false => Self::Unstated,
        }
    }
}

impl AptSource {
    pub fn new<'c>(
        location: &Location,
        components: impl Iterator<Item = &'c String>,
        options: &PublishOptions,
        signing_keys: Vec<String>,
    ) -> Self {
        Self {
            location: location.clone(),
            components: components.cloned().collect(),
            architectures: options.architectures.clone(),
            label: options.fields.label.clone(),
            date: Timestamp::UNIX_EPOCH,
            signing_keys,
            keyring_package: Some(options.keyring_package.clone()).filter(|it| !it.is_empty()),
            release_directory: format!("dists/{}/", location.distribution),
            is_flat: false,
            upstream_key: None,
        }
    }

    pub fn of(txn: &Reader, publication: &Publication) -> Result<Self> {
        let (location, current) = (&publication.location, &publication.current);
        let (components, keys) = (current.components.keys(), key::signer_names(txn, current)?);
        let mut source = Self::new(location, components, &current.options, keys);
        source.date = current.date;
        if let Some(copy) = &current.copy {
            source.release_directory.clone_from(&copy.directory);
            source.is_flat = copy.is_flat();
            source.upstream_key = copy
                .is_signed()
                .then(|| upstream_key(txn, current))
                .transpose()?;
        }
        Ok(source)
    }

    /// The path in the tree of the directory that holds its Release.
    pub fn directory(&self) -> String {
        let path = format!("{}/{}", self.location.directory(), self.release_directory);
        path.trim_matches('/').to_owned()
    }

    /// Whether it is a verbatim copy that upstream has signed.
    pub fn has_upstreams_signature(&self) -> bool {
        self.upstream_key.is_some()
    }

    /// The URL of its prefix, with no `/` at its end, in a tree at `url`.
    pub fn prefix_url(&self, url: &str) -> String {
        let (url, prefix) = (url.trim_end_matches('/'), self.location.directory());
        match prefix {
            "" => url.to_owned(),
            _ => format!("{url}/{}", encode_path(prefix)),
        }
    }

    /// Its lines of `sources.list`, for a tree at `url`.
    pub fn lines(&self, url: &str, trust: &Trust) -> Vec<String> {
        self.lines_at(&self.prefix_url(url), trust)
    }

    fn lines_at(&self, prefix_url: &str, trust: &Trust) -> Vec<String> {
        let options = match (trust, self.key_path()) {
            (Trust::Unstated, _) => String::new(),
            (Trust::Key(_), None) => "[trusted=yes] ".to_owned(),
            (Trust::Key(given), Some(usual)) => {
                format!("[signed-by={}] ", given.as_ref().unwrap_or(&usual))
            }
        };
        let suite = match self.release_directory.as_str() {
            "" => "./".to_owned(),
            directory if self.is_flat => directory.to_owned(),
            _ => format!(
                "{} {}",
                self.location.distribution,
                self.components.join(" ")
            ),
        };
        let line = |kind| format!("{kind} {options}{prefix_url}/ {suite}");
        self.types().iter().map(line).collect()
    }

    /// The whole of a `.sources` file. It holds the keys, unless a keyring package keeps them.
    pub fn deb822(&self, prefix_url: &str, keyring: &[u8]) -> Result<String> {
        let trust = match &self.keyring_package {
            Some(name) => format!("Signed-By: {}\n", keyring_deb::keyring_path(name)),
            None if self.signing_keys.is_empty() => "Trusted: yes\n".to_owned(),
            None => {
                let armored = Certificate::armor_bytes(keyring)?;
                let armored = String::from_utf8_lossy(&armored);
                let lines = armored.lines().map(|line| match line {
                    "" => " .\n".to_owned(),
                    line => format!(" {line}\n"),
                });
                format!("Signed-By:\n{}", lines.collect::<String>())
            }
        };
        let origin = self.keyring_package.iter().map(|name| {
            let path = keyring_deb::source_path(name);
            format!("# The package {name} installs this as {path}, with its key.\n")
        });
        Ok(format!(
            "{}Types: {}\nURIs: {prefix_url}/\nSuites: {}\nComponents: {}\n{trust}",
            origin.collect::<String>(),
            self.types().join(" "),
            self.location.distribution,
            self.components.join(" ")
        ))
    }

    /// The shell commands that set a client up.
    pub fn commands(&self, prefix_url: &str) -> Vec<String> {
        let mut commands = self.key_commands(prefix_url);
        if self.keyring_package.is_none() {
            let lines = self.lines_at(prefix_url, &Trust::Key(None));
            let lines: Vec<String> = lines.iter().map(|line| quote(line)).collect();
            commands.push(format!(
                "printf '%s\\n' {} | sudo tee /etc/apt/sources.list.d/{}.list",
                lines.join(" "),
                self.name_on_clients()
            ));
        }
        commands.push("sudo apt-get update".to_owned());
        commands
    }

    /// Those of them that put the key where `signed-by` says.
    pub fn key_commands(&self, prefix_url: &str) -> Vec<String> {
        match (&self.keyring_package, self.key_path()) {
            (_, Some(path)) if self.upstream_key.is_some() => {
                vec![format!(
                    "# It has upstream's signature, so {path} must hold upstream's key."
                )]
            }
            (Some(name), _) => {
                let (suite, link) = (encode_path(&self.location.distribution), package_link(name));
                let url = quote(&format!(
                    "{prefix_url}/dists/{suite}/{}",
                    encode_path(&link)
                ));
                vec![
                    format!("curl -fsSL -o {link} {url}"),
                    format!("sudo dpkg -i {link}"),
                ]
            }
            (None, Some(path)) => {
                let url = quote(&format!("{prefix_url}/{KEYS_ARMORED}"));
                vec![format!(
                    "curl -fsSL {url} | sudo install -Dm644 /dev/stdin {path}"
                )]
            }
            (None, None) => Vec::new(),
        }
    }

    /// The name under which [`super::key_file`] gives its keys and no others.
    pub fn key_file_name(&self) -> Option<String> {
        let ids: Vec<&str> = self.signing_keys.iter().map(|key| long_id(key)).collect();
        (!ids.is_empty()).then(|| format!("key-{}.asc", ids.join("-")))
    }

    /// Its file at the prefix.
    pub fn sources_file_name(&self) -> String {
        sources_file_name(&self.location)
    }

    /// Where clients keep its keys, if it has any.
    fn key_path(&self) -> Option<String> {
        match &self.keyring_package {
            Some(name) => Some(keyring_deb::keyring_path(name)),
            None if self.upstream_key.is_some() => self.upstream_key.clone(),
            None => Some(format!("{APT_KEYRINGS}/{}", self.key_file_name()?)),
        }
    }

    /// It must not replace a client's entry for another archive, and apt skips most other characters.
    fn name_on_clients(&self) -> String {
        let key = self.signing_keys.first().map_or("", |key| long_id(key));
        let location = &self.location;
        let parts = ["archive", key, location.directory(), &location.distribution];
        let parts: Vec<&str> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        let is_skipped = |c: char| !c.is_ascii_alphanumeric() && !matches!(c, '.' | '_');
        parts.join("-").replace(is_skipped, "-")
    }

    fn types(&self) -> &'static [&'static str] {
        match self.architectures.iter().any(|name| name == SOURCE) {
            true => &["deb", "deb-src"],
            false => &["deb"],
        }
    }
}

/// The keyring that its mirror trusts, if that is where clients have it too.
fn upstream_key(txn: &Reader, generation: &Generation) -> Result<String> {
    let mirror = match generation.components.values().next().map(|it| it.source) {
        Some(SourceId::Mirror(id)) => txn.by_id::<Mirror>(id)?,
        _ => None,
    };
    let keyrings = mirror.iter().flat_map(|mirror| &mirror.keyrings);
    let mut paths = keyrings.filter_map(|path| path.to_str());
    let packaged =
        paths.find(|path| path.starts_with("/usr/share/keyrings/") && encode_path(path) == *path);
    Ok(packaged.map_or_else(|| format!("{APT_KEYRINGS}/upstream.gpg"), str::to_owned))
}

fn long_id(key: &str) -> &str {
    key.get(key.len().saturating_sub(16)..).unwrap_or(key)
}

/// Always in single quotes, so that a page can put its own address inside.
fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

pub(super) fn sources_file_name(location: &Location) -> String {
    format!("{}.sources", location.distribution.replace('/', "-"))
}
