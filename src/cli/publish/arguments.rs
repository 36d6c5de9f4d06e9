//! Arguments that several `publish` commands share.

use jiff::SignedDuration;

use super::check::GateSettingArgs;
use crate::cli::key::SigningArgs;
use crate::cli::{Context, UsageError};
use crate::error::Result;
use crate::format::{Compression, age};
use crate::ops::publish::{
    self, ComponentSource, OptionChanges, OverrideEdit, RunOptions, Superseded,
};
use crate::store::Location;

#[derive(Debug, clap::Args)]
pub struct LocationArgs {
    /// The published distribution
    distribution: String,
    /// The prefix that it is published under
    #[arg(value_name = "[ENDPOINT:]PREFIX", default_value = ".")]
    prefix: String,
}

impl LocationArgs {
    /// The publication that is meant.
    pub fn find(&self, context: &Context) -> Result<Location> {
        context.publication(&self.distribution, &self.prefix)
    }

    /// For what cannot be undone: swapped arguments are not taken.
    pub fn find_as_given(&self, context: &Context) -> Result<Location> {
        context.publication_as_given(&self.distribution, &self.prefix)
    }
}

/// A location, for commands that have more arguments after it.
#[derive(Debug, clap::Args)]
pub struct TargetArgs {
    /// The published distribution
    distribution: String,
    /// The prefix that it is published under
    #[arg(long, value_name = "[ENDPOINT:]PREFIX", default_value = ".")]
    prefix: String,
}

impl TargetArgs {
    pub fn find(&self, context: &Context) -> Result<Location> {
        context.publication_as_given(&self.distribution, &self.prefix)
    }
}

#[derive(Debug, clap::Args)]
pub struct OptionArgs {
    /// Release's Origin
    #[arg(long, value_name = "TEXT")]
    origin: Option<String>,
    /// Release's Label
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Release's Suite, if not the distribution
    #[arg(long, value_name = "NAME")]
    suite: Option<String>,
    /// Release's Codename, if not the distribution
    #[arg(long, value_name = "NAME")]
    codename: Option<String>,
    /// Release's Version
    #[arg(long, value_name = "TEXT")]
    version: Option<String>,
    /// Release's NotAutomatic
    #[arg(long, value_name = "yes")]
    notautomatic: Option<String>,
    /// Release's ButAutomaticUpgrades
    #[arg(long, value_name = "yes")]
    butautomaticupgrades: Option<String>,
    /// Release's Signed-By: the keys that clients are to accept from now on
    #[arg(long, value_name = "FINGERPRINTS")]
    signed_by: Option<String>,
    /// Keep a package of this name in it that installs its keys and source entry; empty for none
    #[arg(long, value_name = "NAME")]
    keyring_package: Option<String>,
    /// Write Valid-Until this far ahead, such as 7d; 0 for none
    #[arg(long, value_name = "PERIOD", value_parser = age::parse)]
    valid_for: Option<SignedDuration>,
    /// Serve indexes under their hashes too
    #[arg(long)]
    acquire_by_hash: Option<bool>,
    /// Write no Contents indexes
    #[arg(long)]
    skip_contents: Option<bool>,
    /// List the files of packages for all architectures once, in Contents-all
    #[arg(long)]
    split_contents: Option<bool>,
    /// List the files of source packages in Contents-source
    #[arg(long)]
    source_contents: Option<bool>,
    /// Offer patches, so that apt downloads only what has changed in an index
    #[arg(long)]
    pdiffs: Option<bool>,
    /// Write no bzip2 indexes
    #[arg(long)]
    skip_bz2: Option<bool>,
    /// Compress indexes in these ways: gz, xz, zst, bz2
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    compression: Option<Vec<Compression>>,
    /// Publish one mirror or snapshot as the components that its packages came from
    #[arg(long)]
    keep_components: Option<bool>,
    /// Publish upstream's own indexes and signature, from a verbatim mirror or a snapshot of one
    #[arg(long)]
    verbatim: Option<bool>,
    /// Give the distribution a pool directory of its own
    #[arg(long)]
    multi_dist: Option<bool>,
    /// Serve earlier states under PREFIX/history/TIME/
    #[arg(long)]
    expose_history: Option<bool>,
    /// The URL of the prefix, to write the Snapshots field that points apt at its history
    #[arg(long, value_name = "URL")]
    snapshots_url: Option<String>,
    /// Add an override: 'QUERY => FIELD=VALUE', or 'QUERY => -FIELD' to leave a field out; repeat
    /// for several
    #[arg(long = "override", value_name = "OVERRIDE")]
    overrides: Vec<String>,
    /// Refuse updates that add or leave packages which cannot be installed
    #[arg(long, value_name = "installable|off")]
    gate: Option<String>,
    #[command(flatten)]
    gate_settings: GateSettingArgs,
}

impl OptionArgs {
    pub fn changes(self, context: &Context) -> Result<OptionChanges> {
        let overrides = self.overrides.iter();
        let overrides = overrides.map(|line| publish::parse_override(line).map(OverrideEdit::Add));
        Ok(OptionChanges {
            overrides: overrides.collect::<Result<_, _>>()?,
            architectures: context.given_architectures().map(<[String]>::to_vec),
            origin: self.origin,
            label: self.label,
            suite: self.suite,
            codename: self.codename,
            version: self.version,
            not_automatic: self.notautomatic,
            but_automatic_upgrades: self.butautomaticupgrades,
            signed_by: self.signed_by,
            keyring_package: self.keyring_package,
            snapshots_url: self.snapshots_url,
            valid_for: self.valid_for,
            acquire_by_hash: self.acquire_by_hash,
            skip_contents: self.skip_contents,
            split_contents: self.split_contents,
            source_contents: self.source_contents,
            pdiffs: self.pdiffs,
            skip_bz2: self.skip_bz2,
            compression: self.compression,
            keep_components: self.keep_components,
            verbatim: self.verbatim,
            multi_dist: self.multi_dist,
            expose_history: self.expose_history,
            gate: self.gate_settings.changes(self.gate.as_deref())?,
        })
    }
}

#[derive(Debug, clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    signing: SigningArgs,
    /// Let other bytes take the path of a published package file
    #[arg(long)]
    force_overwrite: bool,
    /// Publish what the gate refuses, on record
    #[arg(long)]
    force_gate: bool,
}

impl RunArgs {
    pub fn run(&self) -> RunOptions {
        RunOptions {
            signing: self.signing.options(),
            force_overwrite: self.force_overwrite,
            force_gate: self.force_gate,
            ..RunOptions::default()
        }
    }
}

/// For the commands that supersede files.
#[derive(Debug, clap::Args)]
pub struct RerunArgs {
    #[command(flatten)]
    run: RunArgs,
    /// Leave superseded package files in place until a later publish
    #[arg(long)]
    skip_cleanup: bool,
    /// Withdraw superseded files at once, and forget the generations that show them
    #[arg(long)]
    no_grace: bool,
}

impl RerunArgs {
    pub fn run(&self) -> Result<RunOptions> {
        let superseded = match (self.skip_cleanup, self.no_grace) {
            (true, true) => {
                return Err(
                    UsageError("-skip-cleanup and -no-grace exclude each other".into()).into(),
                );
            }
            (true, false) => Superseded::Keep,
            (false, true) => Superseded::Withdraw,
            (false, false) => Superseded::KeepForGrace,
        };
        Ok(RunOptions {
            superseded,
            ..self.run.run()
        })
    }
}

/// The components of a `-component` flag. An empty flag is one empty component.
pub fn components(flag: &str) -> Vec<String> {
    flag.split(',').map(|name| name.trim().to_owned()).collect()
}

/// Pairs each component with a source.
pub fn pair(components: Vec<String>, sources: Vec<String>) -> Result<Vec<ComponentSource>> {
    if components.len() != sources.len() {
        let (components, sources) = (components.len(), sources.len());
        let message = format!(
            "each component needs one source, but there are {components} in -component and {sources} sources"
        );
        return Err(UsageError(message).into());
    }
    let pairs = components.into_iter().zip(sources);
    Ok(pairs
        .map(|(component, name)| ComponentSource { component, name })
        .collect())
}
