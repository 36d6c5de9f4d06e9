//! Flags that several mirror commands share.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::mirror::{MirrorEdit, Trust};

#[derive(Debug, clap::Args)]
pub struct SettingFlags {
    /// Take only the packages that match this query; @FILE reads it from a file, @- from standard input
    #[arg(long, value_name = "QUERY")]
    filter: Option<String>,
    /// Also take what the filter's packages depend on
    #[arg(long)]
    filter_with_deps: Option<bool>,
    /// Take source packages too
    #[arg(long)]
    with_sources: Option<bool>,
    /// Take the installer's .udeb packages too
    #[arg(long)]
    with_udebs: Option<bool>,
    /// Take the installer's images too
    #[arg(long)]
    with_installer: Option<bool>,
    /// Take AppStream (DEP-11) metadata too
    #[arg(long)]
    with_appstream: Option<bool>,
    /// Keep long descriptions in these languages, separated by commas, or `none` [default: en]
    #[arg(long, value_name = "LIST")]
    translations: Option<String>,
    /// Update metadata only, and download each package when it is first opened
    #[arg(long)]
    on_demand: Option<bool>,
    /// Keep upstream's own indexes and signature, for `publish mirror`. It turns on the -with flags
    #[arg(long)]
    verbatim: Option<bool>,
    /// Ask this archive for files that upstream lacks; repeat for several, or -fallback= for none.
    /// @SNAPSHOTID@ in it becomes a time at which upstream had the file
    #[arg(long, value_name = "URL")]
    fallback: Vec<String>,
    /// Accept components that upstream's Release does not name
    #[arg(long)]
    force_components: Option<bool>,
    /// Accept architectures that upstream's Release does not name
    #[arg(long)]
    force_architectures: Option<bool>,
}

impl SettingFlags {
    pub fn into_edit(self, context: &Context) -> Result<MirrorEdit> {
        let languages = |list: String| {
            let languages = list.split(',').map(str::trim);
            let languages = languages.filter(|language| !matches!(*language, "" | "none"));
            languages.map(str::to_owned).collect()
        };
        Ok(MirrorEdit {
            architectures: context.given_architectures().map(<[String]>::to_vec),
            filter: self
                .filter
                .map(|query| context.argument_text(&query))
                .transpose()?,
            filter_with_deps: self.filter_with_deps,
            skip_component_check: self.force_components,
            skip_architecture_check: self.force_architectures,
            download_sources: self.with_sources,
            download_udebs: self.with_udebs,
            download_installer: self.with_installer,
            download_appstream: self.with_appstream,
            translations: self.translations.map(languages),
            on_demand: self.on_demand,
            verbatim: self.verbatim,
            fallbacks: (!self.fallback.is_empty())
                .then(|| Vec::from_iter(self.fallback.into_iter().filter(|url| !url.is_empty()))),
            ..MirrorEdit::default()
        })
    }
}

#[derive(Debug, clap::Args)]
pub struct TrustFlags {
    /// Verify Release with the keys in this file; repeat for several. `create` and `edit` make the
    /// mirror remember them, and -keyring= makes it forget [default: trustedkeys.gpg]
    #[arg(long, value_name = "FILE")]
    keyring: Vec<OsString>,
    /// Do not verify the signature of Release
    #[arg(long)]
    ignore_signatures: Option<bool>,
    /// Accept a signed Release that is past its Valid-Until
    #[arg(long)]
    allow_expired_release: Option<bool>,
    /// Accept a Release that is dated before the one held
    #[arg(long)]
    allow_older_release: bool,
    /// Accept a Release that is dated in the future
    #[arg(long)]
    allow_future_release: bool,
    /// Accept another suite's Release, or a new Origin, Label, Codename or priority
    #[arg(long)]
    allow_releaseinfo_change: Option<bool>,
    /// Accept indexes and packages that have only MD5 or SHA-1 sums
    #[arg(long)]
    allow_weak_sums: Option<bool>,
}

impl TrustFlags {
    /// `None` without the flag.
    pub fn keyrings_to_remember(&self) -> Option<Vec<PathBuf>> {
        let named = self.keyring.iter().filter(|name| !name.is_empty());
        (!self.keyring.is_empty()).then(|| named.map(PathBuf::from).collect())
    }

    /// Those that were given and that an update needs again, each followed by a space.
    pub fn for_next_update(&self) -> String {
        let flags = [
            (self.ignore_signatures, "-ignore-signatures "),
            (self.allow_expired_release, "-allow-expired-release "),
            (Some(self.allow_future_release), "-allow-future-release "),
            (self.allow_weak_sums, "-allow-weak-sums "),
        ];
        let given = flags.into_iter().filter(|(value, _)| *value == Some(true));
        given.map(|(_, flag)| flag).collect()
    }
}

impl From<TrustFlags> for Trust {
    fn from(flags: TrustFlags) -> Self {
        Self {
            keyrings: flags.keyrings_to_remember().unwrap_or_default(),
            ignore_signatures: flags.ignore_signatures,
            allow_expired: flags.allow_expired_release,
            allow_older: flags.allow_older_release,
            allow_future: flags.allow_future_release,
            allow_releaseinfo_change: flags.allow_releaseinfo_change,
            allow_weak_sums: flags.allow_weak_sums,
        }
    }
}

#[derive(Debug, clap::Args)]
pub struct DownloadFlags {
    /// Ask for each file at most this many times [default: download_retries + 1]
    #[arg(long, value_name = "N")]
    max_tries: Option<u32>,
    /// Limit all downloads together to this many KiB a second; 0 is no limit
    #[arg(long, value_name = "KIB")]
    download_limit: Option<u64>,
}

impl DownloadFlags {
    /// The root, with these flags in place of the config's values.
    pub fn shelf(&self, context: &Context) -> Result<Shelf> {
        Ok(context.shelf()?.with_config(|config| {
            if let Some(tries) = self.max_tries {
                config.download_retries = tries.saturating_sub(1);
            }
            config.download_limit = self.download_limit.unwrap_or(config.download_limit);
        }))
    }
}
