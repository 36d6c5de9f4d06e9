//! Getting upstream's Release, and deciding whether to believe it.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::MirrorError;
use super::cache::Cache;
use crate::error::{Result, ResultExt};
use crate::fetch::{Address, Document, Downloader, Settings, Validators};
use crate::format::limits::RELEASE_BYTES;
use crate::format::{Release, Sha256, Stanza, clearsigned};
use crate::ops::{Shelf, key};
use crate::sign::Keyring;
use crate::store::Mirror;

const CACHED: &str = "release";
const INLINE: &str = "InRelease";
const PLAIN: &str = "Release";

/// What it takes for a Release to be believed. `None` is as the config says.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// Empty for the default keyring.
    pub keyrings: Vec<PathBuf>,
    pub ignore_signatures: Option<bool>,
    pub allow_expired: Option<bool>,
    pub allow_older: bool,
    pub allow_future: bool,
    /// Takes another suite's Release, and a new Origin, Label, Codename or priority.
    pub allow_releaseinfo_change: Option<bool>,
    /// Takes indexes and files that have neither SHA-256 nor SHA-512.
    pub allow_weak_sums: Option<bool>,
}

/// A Release as it came, kept so that "not modified" can be judged by today's keys and date.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Received {
    directory: String,
    name: String,
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    #[serde(with = "serde_bytes")]
    detached_signature: Vec<u8>,
    validators: Validators,
}

/// An archive whose Release has been read and believed.
pub(super) struct Upstream {
    pub release: Release,
    pub source: Source,
    received: Received,
    is_cached: bool,
}

/// Where an archive is, and the means to fetch from it.
pub(super) struct Source {
    pub downloader: Downloader,
    pub root: Address,
    /// The directory of Release, below the root. It ends in `/`, or is empty.
    pub dist: String,
    /// `None` if signatures are ignored.
    keyring: Option<Keyring>,
}

impl Upstream {
    /// With a `cache`, an unchanged Release costs one request and no body.
    pub fn contact(
        shelf: &Shelf,
        mirror: &Mirror,
        trust: &Trust,
        cache: Option<&Cache>,
    ) -> Result<Self> {
        let source = Source::new(shelf, mirror, trust)?;
        let cached = cache
            .and_then(|cache| fs::read(cache.path(CACHED)).ok())
            .and_then(|bytes| rmp_serde::from_slice::<Received>(&bytes).ok())
            .filter(|cached| cached.directory == source.address("").to_string());

        let refreshed = match &cached {
            Some(cached) => source.refresh(cached)?,
            None => None,
        };
        let believed =
            refreshed.and_then(|received| Some((source.read(shelf, &received).ok()?, received)));
        let (release, received) = match believed {
            Some(believed) => believed,
            None => {
                let received = source.fetch()?;
                let release = source.read(shelf, &received);
                (release.context(source.address(&received.name))?, received)
            }
        };
        if source.keyring.is_some() {
            check_expiry(shelf, &release, trust)?;
        }
        if !trust.allow_older {
            check_not_older(mirror, &release)?;
        }
        Ok(Self {
            release,
            source,
            is_cached: cached.as_ref() == Some(&received),
            received,
        })
    }

    pub fn digest(&self) -> Sha256 {
        Sha256::of(&self.received.bytes)
    }

    /// Keeps the Release for the next [`Self::contact`], which does without if this fails.
    pub fn remember(&self, cache: &Cache) {
        if let (false, Ok(bytes)) = (self.is_cached, rmp_serde::to_vec_named(&self.received)) {
            let (path, draft) = (cache.path(CACHED), cache.path("release.new"));
            let written = fs::create_dir_all(cache.path(""))
                .and_then(|()| fs::write(&draft, bytes))
                .and_then(|()| fs::rename(&draft, &path));
            if let Err(error) = written {
                tracing::debug!("cannot write {}: {error}", path.display());
            }
        }
    }
}

impl Source {
    fn new(shelf: &Shelf, mirror: &Mirror, trust: &Trust) -> Result<Self> {
        let ignore = trust
            .ignore_signatures
            .unwrap_or(shelf.config.gpg_disable_verify);
        let keyring = (!ignore).then(|| key::keyring(shelf, &trust.keyrings));
        Ok(Self {
            downloader: Downloader::new(Settings::from_config(&shelf.config)),
            root: mirror.archive_root.parse()?,
            dist: if mirror.is_flat() {
                mirror.distribution.trim_start_matches("./").to_owned()
            } else {
                format!("dists/{}/", mirror.distribution)
            },
            keyring: keyring.transpose()?,
        })
    }

    /// Of a path that is relative to Release.
    pub fn address(&self, path: &str) -> Address {
        self.root.join(&format!("{}{path}", self.dist))
    }

    /// A small file that Release does not vouch for, checked against its own `.gpg`.
    pub fn get_signed(&self, shelf: &Shelf, path: &str) -> Result<Option<Vec<u8>>> {
        let Some(document) = self.get(path)? else {
            return Ok(None);
        };
        if let Some(keyring) = &self.keyring {
            let signature = self.detached_signature(path)?;
            let verified = keyring.verify_detached(&document.bytes, &signature, shelf.now());
            verified.context(self.address(path))?;
        }
        Ok(Some(document.bytes))
    }

    fn get(&self, path: &str) -> Result<Option<Document>> {
        match self
            .downloader
            .get_document(&self.address(path), RELEASE_BYTES)
        {
            Err(error) if error.is_missing() => Ok(None),
            fetched => Ok(Some(fetched?)),
        }
    }

    fn detached_signature(&self, path: &str) -> Result<Vec<u8>> {
        let signature = self.get(&format!("{path}.gpg"))?;
        let unsigned = || MirrorError::Unsigned(self.address(path).to_string()).into();
        signature
            .map(|document| document.bytes)
            .ok_or_else(unsigned)
    }

    /// The same file as last time. If its detached signature no longer fits, [`Self::read`] says so.
    fn refresh(&self, cached: &Received) -> Result<Option<Received>> {
        let address = self.address(&cached.name);
        match self
            .downloader
            .get_if_changed(&address, RELEASE_BYTES, &cached.validators)
        {
            Ok(None) => Ok(Some(cached.clone())),
            Ok(Some(Document { bytes, validators })) => Ok(Some(Received {
                bytes,
                validators,
                ..cached.clone()
            })),
            Err(error) if error.is_missing() => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn fetch(&self) -> Result<Received> {
        let verifying = self.keyring.is_some();
        let names = if verifying {
            [INLINE, PLAIN]
        } else {
            [PLAIN, INLINE]
        };
        let mut failure = MirrorError::NoRelease(self.address("").to_string());
        for name in names {
            let Some(Document { bytes, validators }) = self.get(name)? else {
                continue;
            };
            let detached_signature = match name {
                PLAIN if verifying => self.detached_signature(PLAIN)?,
                INLINE if verifying && !clearsigned::is_signed(&bytes) => {
                    failure = MirrorError::Unsigned(self.address(INLINE).to_string());
                    continue;
                }
                _ => Vec::new(),
            };
            return Ok(Received {
                directory: self.address("").to_string(),
                name: name.to_owned(),
                bytes,
                detached_signature,
                validators,
            });
        }
        Err(failure.into())
    }

    fn read(&self, shelf: &Shelf, received: &Received) -> Result<Release> {
        let Some(keyring) = &self.keyring else {
            return Ok(Release::parse(&received.bytes)?);
        };
        let (release, signers) = if received.name == INLINE {
            let verified = keyring.verify_inline(&received.bytes, shelf.now())?;
            (Release::parse(&verified.text)?, verified.signers)
        } else {
            let signature = &received.detached_signature;
            let signers = keyring.verify_detached(&received.bytes, signature, shelf.now())?;
            (Release::parse(&received.bytes)?, signers)
        };
        for signer in signers {
            let notice = format!("{} is signed by {signer}.", received.name);
            shelf.reporter.notice(&notice);
        }
        Ok(release)
    }
}

fn check_expiry(shelf: &Shelf, release: &Release, trust: &Trust) -> Result<()> {
    let allowed = trust
        .allow_expired
        .unwrap_or(shelf.config.allow_expired_release);
    let problem: crate::error::Error = match release.valid_until() {
        Ok(Some(end)) if end < shelf.now() => MirrorError::Expired(end).into(),
        Ok(_) => return Ok(()),
        Err(unreadable) => unreadable.into(),
    };
    if !allowed {
        return Err(problem);
    }
    shelf.reporter.warning(&problem.to_string());
    Ok(())
}

fn check_not_older(mirror: &Mirror, release: &Release) -> Result<()> {
    let mut fields = Stanza::default();
    fields.set("Date", mirror.release_field("Date"));
    let files = BTreeMap::new();
    match (Release { fields, files }.date(), release.date()) {
        (Ok(Some(held)), Ok(Some(offered))) if offered < held => {
            Err(MirrorError::Older { offered, held }.into())
        }
        _ => Ok(()),
    }
}
