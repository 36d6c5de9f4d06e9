//! What the publish routes share: the parts of their bodies, and how a path names a publication.

use std::path::PathBuf;

use super::*;
use crate::error::ErrorKind;
use crate::format::Compression;
use crate::ops::Shelf;
use crate::ops::gate::GateChanges;
use crate::ops::key::SigningOptions;
use crate::ops::publish::{
    self, ComponentSource, Description, OptionChanges, OverrideEdit, OverrideJson, RunOptions,
    Superseded,
};
use crate::store::{Location, Mirror, Repo, Snapshot, SourceKind};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Source {
    #[serde(default)]
    pub component: String,
    /// Of a local repo or a snapshot.
    pub name: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
pub struct PublishRun {
    signing: Option<Signing>,
    /// Replace a published file that has the same path and other bytes.
    force_overwrite: bool,
    /// Publish what the gate refuses, on record.
    force_gate: bool,
    /// Publish even if clients that hold an earlier Release cannot accept this one.
    force_lockout: bool,
    /// Keep superseded files, whatever the grace period.
    skip_cleanup: bool,
    /// Withdraw superseded files at once, from history too.
    no_grace: bool,
}

#[derive(Default, Deserialize, Serialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct Signing {
    skip: bool,
    /// Several keys are parted by commas.
    gpg_key: String,
    /// Only for admins, as are SecretKeyring and PassphraseFile.
    keyring: String,
    secret_keyring: String,
    passphrase: String,
    passphrase_file: String,
}

/// What is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct PublishSettings {
    architectures: Option<Vec<String>>,
    origin: Option<String>,
    label: Option<String>,
    suite: Option<String>,
    codename: Option<String>,
    version: Option<String>,
    not_automatic: Option<String>,
    but_automatic_upgrades: Option<String>,
    signed_by: Option<String>,
    /// The name of a package that installs its keys and its source entry; empty for none.
    keyring_package: Option<String>,
    acquire_by_hash: Option<bool>,
    skip_contents: Option<bool>,
    /// List the files of packages for all architectures once, in Contents-all.
    split_contents: Option<bool>,
    /// List the files of source packages in Contents-source.
    source_contents: Option<bool>,
    /// Offer patches from earlier versions of each index.
    pdiffs: Option<bool>,
    skip_bz2: Option<bool>,
    multi_dist: Option<bool>,
    /// Publish one mirror or snapshot as the components that its packages came from.
    keep_components: Option<bool>,
    /// Publish upstream's own indexes and signature, from a verbatim mirror or a snapshot of one.
    verbatim: Option<bool>,
    /// Any of gz, xz, zst and bz2.
    compression: Option<Vec<String>>,
    /// How long Release is valid, such as 7d; 0 is for ever.
    valid_for: Option<String>,
    expose_history: Option<bool>,
    #[serde(rename = "SnapshotsURL")]
    snapshots_url: Option<String>,
    /// All of the overrides, in place of those that it has.
    overrides: Option<Vec<OverrideJson>>,
    /// `installable` or `off`.
    gate: Option<String>,
    /// All of the gate's bases, each as mirror:NAME, snapshot:NAME or repo:NAME.
    gate_bases: Option<Vec<String>>,
    /// Whether the gate refuses a new package that ships another's path.
    gate_files: Option<bool>,
}

pub fn pairs(sources: Vec<Source>) -> Vec<ComponentSource> {
    sources
        .into_iter()
        .map(|Source { component, name }| ComponentSource { component, name })
        .collect()
}

pub fn run(call: &Call) -> Answer<RunOptions> {
    let PublishRun {
        signing,
        force_overwrite,
        force_gate,
        force_lockout,
        skip_cleanup,
        no_grace,
    } = call.body()?;
    let signing = signing.unwrap_or_default();
    let path = |field: &str, value: &str| -> Answer<Option<PathBuf>> {
        call.caller.reserve_for_admin(field, !value.is_empty())?;
        Ok(given(value).map(PathBuf::from))
    };
    let signing = SigningOptions {
        skip: signing.skip,
        keys: signing
            .gpg_key
            .split(',')
            .filter_map(|key| given(key.trim()))
            .map(str::to_owned)
            .collect(),
        keyrings: Vec::from_iter(path("Signing.Keyring", &signing.keyring)?),
        secret_keyring: path("Signing.SecretKeyring", &signing.secret_keyring)?,
        passphrase: given(&signing.passphrase).map(Into::into),
        passphrase_file: path("Signing.PassphraseFile", &signing.passphrase_file)?,
        batch: true,
        lockouts: crate::ops::key::Lockouts::forced_if(force_lockout),
        ..SigningOptions::default()
    };
    let superseded = match (skip_cleanup, no_grace) {
        (true, true) => {
            return Err(ApiError::bad_request(
                "SkipCleanup and NoGrace contradict each other",
            ));
        }
        (true, false) => Superseded::Keep,
        (false, true) => Superseded::Withdraw,
        (false, false) => Superseded::default(),
    };
    Ok(RunOptions {
        force_overwrite,
        force_gate,
        superseded,
        ..RunOptions::signing(signing)
    })
}

pub fn settings(call: &Call) -> Answer<OptionChanges> {
    let body: PublishSettings = call.body()?;
    let compression = body.compression.map(|names| {
        names
            .iter()
            .map(|name| name.parse::<Compression>())
            .collect()
    });
    Ok(OptionChanges {
        architectures: body.architectures,
        origin: body.origin,
        label: body.label,
        suite: body.suite,
        codename: body.codename,
        version: body.version,
        not_automatic: body.not_automatic,
        but_automatic_upgrades: body.but_automatic_upgrades,
        signed_by: body.signed_by,
        keyring_package: body.keyring_package,
        snapshots_url: body.snapshots_url,
        valid_for: duration("ValidFor", &body.valid_for.unwrap_or_default())?,
        acquire_by_hash: body.acquire_by_hash,
        skip_contents: body.skip_contents,
        split_contents: body.split_contents,
        source_contents: body.source_contents,
        pdiffs: body.pdiffs,
        skip_bz2: body.skip_bz2,
        compression: compression
            .transpose()
            .map_err(|error| ApiError::bad_request(format_args!("Compression: {error}")))?,
        multi_dist: body.multi_dist,
        keep_components: body.keep_components,
        verbatim: body.verbatim,
        expose_history: body.expose_history,
        gate: GateChanges::parse(
            body.gate.as_deref(),
            body.gate_bases.as_deref(),
            body.gate_files,
        )
        .map_err(ApiError::bad_request)?,
        overrides: body.overrides.map_or(Vec::new(), |overrides| {
            OverrideEdit::replacing(overrides.into_iter().map(Into::into))
        }),
    })
}

/// In a prefix, distribution or component of a path, `_` stands for `/` and `__` for `_`.
pub fn unescaped(call: &Call, parameter: &str) -> String {
    let parts = call.parameter(parameter).split("__");
    parts
        .map(|part| part.replace('_', "/"))
        .collect::<Vec<_>>()
        .join("_")
}

pub fn location(call: &Call) -> Answer<Location> {
    Ok(publish::location(
        &unescaped(call, "prefix"),
        &unescaped(call, "distribution"),
    )?)
}

/// The publication that the path names.
pub fn existing_publication(call: &Call) -> Answer<Description> {
    Ok(publish::show(call.shelf(), &location(call)?)?)
}

fn source_resource(kind: SourceKind, name: &str) -> Resource {
    match kind {
        SourceKind::Repo => Resource::Repo(name.to_owned()),
        SourceKind::Snapshot => Resource::Snapshot(name.to_owned()),
        SourceKind::Mirror => Resource::Mirror(name.to_owned()),
    }
}

/// The sources' resources. Each source must exist, or be on its way.
pub fn existing_sources(
    call: &Call,
    kind: SourceKind,
    pairs: &[ComponentSource],
) -> Answer<Vec<Resource>> {
    let resource = |ComponentSource { name, .. }: &ComponentSource| match kind {
        SourceKind::Repo => existing::<Repo>(call, name).map(Resource::Repo),
        SourceKind::Snapshot => existing::<Snapshot>(call, name).map(Resource::Snapshot),
        SourceKind::Mirror => existing::<Mirror>(call, name).map(Resource::Mirror),
    };
    pairs.iter().map(resource).collect()
}

/// The publication that a job is to change, with its sources: the job waits for earlier changes to
/// those too.
pub struct Target {
    pub location: Location,
    /// `None` while an earlier task may still make the publication, or make it anew.
    pub kind: Option<SourceKind>,
    /// As far as it is known, for the task's name.
    word: Option<&'static str>,
    resources: Vec<Resource>,
}

impl Target {
    pub fn of(call: &Call) -> Answer<Self> {
        let location = location(call)?;
        let own = Resource::Publication(location.clone());
        let is_pending = call.is_pending(&own);
        let current = match publish::show(call.shelf(), &location) {
            Err(error) if is_pending && error.kind() == ErrorKind::NotFound => None,
            current => Some(current?),
        };
        let kind = current.as_ref().map(|it| it.publication.source_kind);
        let mut resources = Vec::new();
        if let Some((current, kind)) = current.zip(kind) {
            let staged = publish::staged(call.shelf(), &location).map(|(_, staged)| staged);
            for source in current.sources.iter().chain(staged.iter().flatten()) {
                resources.push(source_resource(kind, &source.name));
            }
        }
        resources.push(own);
        Ok(Self {
            location,
            kind: kind.filter(|_| !is_pending),
            word: kind.map(SourceKind::word),
            resources,
        })
    }

    /// Makes the job wait for sources that its body names.
    pub fn with_sources<'n>(mut self, names: impl IntoIterator<Item = &'n String>) -> Self {
        let kinds = [SourceKind::Repo, SourceKind::Snapshot, SourceKind::Mirror].into_iter();
        let kinds = kinds.filter(|kind| self.kind.is_none_or(|own| own == *kind));
        let named = names
            .into_iter()
            .flat_map(|name| kinds.clone().map(|kind| source_resource(kind, name)));
        let named = Vec::from_iter(named);
        self.resources.extend(named);
        self
    }

    pub fn job(
        self,
        verb: &str,
        work: impl FnOnce(&Shelf, &Location) -> Answer + Send + 'static,
    ) -> Job {
        let location = self.location;
        let kind = self.word.map_or(String::new(), |word| format!("{word} "));
        let name = format!("{verb} published {kind}repository {location}");
        let mut resources = Vec::new();
        for resource in self.resources {
            if !resources.contains(&resource) {
                resources.push(resource);
            }
        }
        Job::new(name, resources, move |shelf| work(shelf, &location))
    }
}
