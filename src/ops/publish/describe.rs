//! Publications as listings and the API show them, in aptly's formats.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::OverrideJson;
use super::sources::Source;
use crate::config::Flavor;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::gate::GateJson;
use crate::ops::key::{self, SignerInfo};
use crate::store::{Location, Publication, Reader, SourceKind};

/// A publication, with what its sources are called today. It displays as a line of `publish list`.
#[derive(Debug, Clone)]
pub struct Description {
    pub publication: Publication,
    pub sources: Vec<SourceJson>,
    /// One for each of `sources`.
    labels: Vec<String>,
    pub gate: Option<GateJson>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase", default)]
pub struct SourceJson {
    pub component: String,
    pub name: String,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct PublicationJson {
    pub acquire_by_hash: bool,
    pub architectures: Vec<String>,
    pub but_automatic_upgrades: String,
    pub codename: String,
    pub distribution: String,
    #[serde(flatten)]
    pub gate: Option<GateJson>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub keyring_package: String,
    /// Present only if true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keep_components: bool,
    pub label: String,
    pub multi_dist: bool,
    pub not_automatic: String,
    pub origin: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overrides: Vec<OverrideJson>,
    pub path: String,
    pub prefix: String,
    pub signed_by: String,
    /// The keys that signed it. Not in lists, and not under the name aptly.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signers: Option<Vec<SignerInfo>>,
    pub skip_contents: bool,
    pub source_kind: String,
    pub sources: Vec<SourceJson>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub split_contents: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub source_contents: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pdiffs: bool,
    pub storage: String,
    pub suite: String,
    /// Present only if true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub verbatim: bool,
    pub version: String,
}

impl SourceKind {
    /// As listings and the API call it.
    pub fn word(self) -> &'static str {
        match self {
            Self::Repo => "local",
            Self::Snapshot => "snapshot",
            Self::Mirror => "mirror",
        }
    }
}

/// In the order of their paths.
pub fn list(shelf: &Shelf) -> Result<Vec<Description>> {
    let txn = shelf.store.read()?;
    let mut publications = txn.publications()?;
    publications.sort_by_cached_key(|publication| publication.location.to_string());
    publications
        .into_iter()
        .map(|publication| describe(&txn, publication))
        .collect()
}

pub fn show(shelf: &Shelf, location: &Location) -> Result<Description> {
    let txn = shelf.store.read()?;
    describe(&txn, txn.publication(location)?)
}

pub fn describe(txn: &Reader, publication: Publication) -> Result<Description> {
    let (mut sources, mut labels) = (Vec::new(), Vec::new());
    for (component, published) in &publication.current.components {
        let (name, label) = match Source::by_id(txn, published.source)? {
            Some(source) => (source.name().to_owned(), source.label()),
            None => (
                published.source_name.clone(),
                format!("[{}]", published.source_name),
            ),
        };
        let component = component.clone();
        sources.push(SourceJson { component, name });
        labels.push(label);
    }
    let gate = publication.gate.as_ref();
    Ok(Description {
        gate: gate.map(|gate| GateJson::of(txn, gate)).transpose()?,
        publication,
        sources,
        labels,
    })
}

impl Description {
    /// Empty if it is not signed.
    pub fn signers(&self, shelf: &Shelf) -> Result<Vec<SignerInfo>> {
        key::signers(shelf, &shelf.store.read()?, &self.publication.current)
    }

    /// [`Self::to_json`] with the signers, unless aptly's fields alone are expected.
    pub fn to_full_json(&self, shelf: &Shelf) -> Result<PublicationJson> {
        let signers = (shelf.config.flavor == Flavor::Debshelf).then(|| self.signers(shelf));
        Ok(PublicationJson {
            signers: signers.transpose()?,
            ..self.to_json()
        })
    }

    pub fn to_json(&self) -> PublicationJson {
        let location = self.publication.location.clone();
        let options = self.publication.current.options.clone();
        let fields = options.fields;
        PublicationJson {
            acquire_by_hash: options.acquire_by_hash,
            architectures: options.architectures.clone(),
            but_automatic_upgrades: fields.but_automatic_upgrades,
            codename: fields.codename,
            path: location.to_string(),
            distribution: location.distribution,
            gate: self.gate.clone(),
            keyring_package: options.keyring_package,
            keep_components: options.keep_components,
            label: fields.label,
            multi_dist: options.multi_dist,
            not_automatic: fields.not_automatic,
            origin: fields.origin,
            overrides: options.overrides.iter().map(Into::into).collect(),
            prefix: location.prefix,
            signers: None,
            signed_by: fields.signed_by,
            skip_contents: options.skip_contents,
            source_kind: self.publication.source_kind.word().to_owned(),
            sources: self.sources.clone(),
            split_contents: options.split_contents,
            source_contents: options.source_contents
                && !options.skip_contents
                && (options.architectures.iter()).any(|name| name == crate::index::SOURCE),
            pdiffs: options.pdiffs,
            storage: location.storage.into(),
            suite: fields.suite,
            verbatim: self.publication.current.is_verbatim(),
            version: fields.version,
        }
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = &self.publication.current.options;
        let fields = &options.fields;
        let extras = [
            ("origin", &fields.origin),
            ("notautomatic", &fields.not_automatic),
            ("butautomaticupgrades", &fields.but_automatic_upgrades),
            ("label", &fields.label),
            ("suite", &fields.suite),
            ("codename", &fields.codename),
        ];
        let extras = extras.iter().filter(|(_, value)| !value.is_empty());
        let extras: Vec<_> = extras
            .map(|(name, value)| format!("{name}: {value}"))
            .collect();
        let sources = self.sources.iter().zip(&self.labels);
        let sources: Vec<_> = sources
            .map(|(source, label)| format!("{{{}: {label}}}", source.component))
            .collect();

        write!(f, "{}", self.publication.location)?;
        if !extras.is_empty() {
            write!(f, " ({})", extras.join(", "))?;
        }
        write!(
            f,
            " [{}] publishes {}",
            options.architectures.join(", "),
            sources.join(", ")
        )
    }
}
