//! From a name such as `s3:NAME`, or a path, to the place that it means. Nothing here uses the
//! network.

use std::collections::BTreeMap;
use std::path::Path;

use super::directory::{self, Directory};
use super::remote::{self, Remote};
use super::target::{Item, Target};
use super::{ExportError, LinkMethod};
use crate::config::Config;
use crate::error::{Result, ResultExt};
use crate::report::Reporter;
use crate::view::View;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Filesystem,
    S3,
    Azure,
    Gcs,
    Swift,
    JFrog,
}

impl Kind {
    fn from_word(word: &str) -> Option<Self> {
        Some(match word {
            "filesystem" => Self::Filesystem,
            "s3" => Self::S3,
            "azure" => Self::Azure,
            "gcs" => Self::Gcs,
            "swift" => Self::Swift,
            "jfrog" => Self::JFrog,
            _ => return None,
        })
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Filesystem => "local",
            Self::S3 => "S3",
            Self::Azure => "Azure",
            Self::Gcs => "GCS",
            Self::Swift => "Swift",
            Self::JFrog => "JFrog",
        }
    }

    pub(super) fn config_key(self) -> &'static str {
        match self {
            Self::Filesystem => "FileSystemPublishEndpoints",
            Self::S3 => "S3PublishEndpoints",
            Self::Azure => "AzurePublishEndpoints",
            Self::Gcs => "GcsPublishEndpoints",
            Self::Swift => "SwiftPublishEndpoints",
            Self::JFrog => "JFrogPublishEndpoints",
        }
    }

    /// The names that the config has for this kind, in order.
    pub fn endpoint_names(self, config: &Config) -> Vec<String> {
        fn names<T>(endpoints: &BTreeMap<String, T>) -> Vec<String> {
            endpoints.keys().cloned().collect()
        }
        match self {
            Self::Filesystem => names(&config.filesystem_publish_endpoints),
            Self::S3 => names(&config.s3_publish_endpoints),
            Self::Azure => names(&config.azure_publish_endpoints),
            Self::Gcs => names(&config.gcs_publish_endpoints),
            Self::Swift => names(&config.swift_publish_endpoints),
            Self::JFrog => names(&config.jfrog_publish_endpoints),
        }
    }
}

/// Splits `KIND:NAME[:PREFIX]` into storage and prefix. `None` if it starts with no known kind.
pub fn split_endpoint(text: &str) -> Option<(&str, &str)> {
    let (kind, rest) = text.split_once(':')?;
    Kind::from_word(kind)?;
    let prefix = rest.rsplit_once(':').map(|(_, prefix)| prefix);
    Some(prefix.map_or((text, ""), |prefix| {
        (&text[..text.len() - prefix.len() - 1], prefix)
    }))
}

pub struct Destination(Place);

enum Place {
    Directory(directory::Settings),
    Remote(Box<remote::Settings>),
}

impl Destination {
    /// With no `link_method`, that of the last export there is used, or else hard links.
    pub fn directory(
        config: &Config,
        path: &Path,
        link_method: Option<LinkMethod>,
    ) -> Result<Self> {
        directory::Settings::new(config, path, link_method)
            .map(|settings| Self(Place::Directory(settings)))
    }

    /// The directory `prefix`, which may be empty, of the endpoint `storage`.
    pub fn endpoint(config: &Config, storage: &str, prefix: &str) -> Result<Self> {
        let named = storage.split_once(':');
        let named = named.and_then(|(word, name)| Some((Kind::from_word(word)?, name)));
        let (kind, name) = named.ok_or_else(|| ExportError::UnknownKind(storage.to_owned()))?;
        let remote = |settings: Result<remote::Settings>| {
            Ok(Place::Remote(Box::new(settings?.under(prefix)?)))
        };
        let place = match kind {
            Kind::Filesystem => config
                .filesystem_publish_endpoints
                .get(name)
                .map(|endpoint| {
                    directory::Settings::of_endpoint(config, endpoint, prefix).map(Place::Directory)
                }),
            Kind::S3 => (config.s3_publish_endpoints.get(name))
                .map(|it| remote(remote::s3::settings(config, it))),
            Kind::Azure => (config.azure_publish_endpoints.get(name))
                .map(|it| remote(remote::azure::settings(config, it))),
            Kind::Gcs => (config.gcs_publish_endpoints.get(name))
                .map(|it| remote(remote::gcs::settings(config, it))),
            Kind::Swift => (config.swift_publish_endpoints.get(name))
                .map(|it| remote(remote::swift::settings(config, it))),
            Kind::JFrog => (config.jfrog_publish_endpoints.get(name))
                .map(|it| remote(remote::jfrog::settings(config, it))),
        };
        let place = place.ok_or_else(|| ExportError::UnknownEndpoint {
            kind,
            name: name.to_owned(),
            known: kind.endpoint_names(config),
        })?;
        place.map(Self).context(storage)
    }

    /// The same for all names of one place, and free of secrets.
    pub fn place(&self) -> String {
        match &self.0 {
            Place::Directory(settings) => settings.root.display().to_string(),
            Place::Remote(settings) => settings.place(),
        }
    }

    pub(super) fn as_directory(&self) -> Option<&Path> {
        match &self.0 {
            Place::Directory(settings) => Some(&settings.root),
            Place::Remote(_) => None,
        }
    }

    /// Whether a file with `+` in its path is stored with spaces too.
    pub(super) fn doubles_plus(&self) -> bool {
        matches!(&self.0, Place::Remote(settings) if settings.doubles_plus)
    }

    /// What aptly keeps for its own use beside `items`.
    pub(super) fn aptly_leftovers(&self, items: &[Item]) -> Result<Vec<String>> {
        match &self.0 {
            Place::Directory(settings) => directory::by_hash_neighbours(&settings.root, items),
            Place::Remote(_) => Ok(Vec::new()),
        }
    }

    pub(super) fn open<'t>(
        &'t self,
        view: &'t View,
        last_link_method: Option<LinkMethod>,
        reporter: &'t dyn Reporter,
    ) -> Result<Box<dyn Target + 't>> {
        Ok(match &self.0 {
            Place::Directory(settings) => {
                Box::new(Directory::new(settings, last_link_method, view, reporter))
            }
            Place::Remote(settings) => Box::new(Remote::connect(settings, view)?),
        })
    }
}
