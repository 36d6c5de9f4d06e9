//! What a folder's settings allow.

use std::collections::HashSet;

use super::WatchError;
use crate::config::WatchConfig;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::key::SigningOptions;
use crate::ops::repo::check_retention;
use crate::ops::upload::{AddOptions, IncludeOptions, Symlinks, Uploaders};
use crate::store::{Repo, Retention};
use crate::template::Template;

/// Made afresh for each look at the folder, since a repo can gain uploaders at any time.
#[derive(Clone)]
pub(super) struct Policy<'c> {
    config: &'c WatchConfig,
    /// None if each upload names its repo.
    pub repo: Option<Repo>,
    pub demands_signatures: bool,
    /// Packages that were held, and have now passed together.
    pub passed_gates: HashSet<PackageKey>,
}

impl<'c> Policy<'c> {
    pub fn new(shelf: &Shelf, config: &'c WatchConfig) -> Result<Self> {
        let is_template = config.repo.is_empty() || config.repo.contains("{{");
        let repo: Option<Repo> = match is_template {
            true => None,
            false => Some(crate::ops::repo::get(shelf, &config.repo)?),
        };
        let has_uploaders = config.uploaders_file.is_some()
            || repo.as_ref().is_some_and(|repo| repo.uploaders.is_some());
        let accepts_unsigned = config
            .accept_unsigned
            .unwrap_or(!is_template && config.keyrings.is_empty());
        Ok(Self {
            config,
            repo,
            // An unsigned file would get round the uploaders' rules.
            demands_signatures: has_uploaders || !accepts_unsigned,
            passed_gates: HashSet::new(),
        })
    }

    /// Finds at the start the mistakes that would otherwise show with the first upload.
    pub fn check(&self, shelf: &Shelf) -> Result<()> {
        if let Some(retention) = &self.add_options().retention {
            check_retention(retention)?;
        } else if self.config.older_than.is_some() {
            return Err(WatchError::AgeWithoutCount.into());
        }
        Template::parse(&self.config.repo)?;
        self.include_options()?.keyring(shelf).map(drop)
    }

    /// The repo for packages that come without a .changes, or why there is none.
    pub fn loose_packages(&self) -> Result<&Repo, &'static str> {
        match &self.repo {
            _ if self.demands_signatures => Err(
                "this folder takes only signed uploads; send it with a signed .changes that lists it",
            ),
            Some(repo) if !self.config.uploads_only => Ok(repo),
            _ => Err("this folder takes only uploads; send it with a .changes that lists it"),
        }
    }

    pub fn symlinks(&self) -> Symlinks {
        match self.demands_signatures {
            true => Symlinks::Refuse,
            false => Symlinks::Follow,
        }
    }

    pub fn add_options(&self) -> AddOptions {
        let retention = |keep| Retention {
            keep,
            older_than: self.config.older_than,
            query: None,
        };
        AddOptions {
            force_replace: false,
            skip_checks: false,
            remove_files: false,
            symlinks: self.symlinks(),
            check_publishable: true,
            passed_gates: self.passed_gates.clone(),
            retention: self.config.keep.map(retention),
        }
    }

    /// Reads the uploaders' file again, so that an edit needs no restart.
    pub fn include_options(&self) -> Result<IncludeOptions> {
        let config = self.config;
        Ok(IncludeOptions {
            repo: config.repo.clone(),
            keyrings: config.keyrings.clone(),
            uploaders: config
                .uploaders_file
                .as_deref()
                .map(Uploaders::load)
                .transpose()?,
            accept_unsigned: !self.demands_signatures,
            ignore_signatures: Some(!self.demands_signatures && config.keyrings.is_empty()),
            complete_from_pool: true,
            add: self.add_options(),
        })
    }
}

pub(super) fn signing(config: &WatchConfig) -> SigningOptions {
    SigningOptions {
        skip: config.skip_signing == Some(true),
        force: config.skip_signing == Some(false),
        keys: config.gpg_keys.clone(),
        secret_keyring: config.secret_keyring.clone(),
        passphrase_file: config.passphrase_file.clone(),
        batch: true,
        ..SigningOptions::default()
    }
}
