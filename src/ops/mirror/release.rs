//! Getting upstream's Release, and checking its signature.

use std::collections::BTreeMap;
use std::fs;

use serde::{Deserialize, Serialize};

use super::MirrorError;
use super::cache::Cache;
use super::packing::IndexPacking;
use super::trust::Trust;
use crate::error::{Error, Result, ResultExt};
use crate::fetch::{Address, Document, Downloader, FetchError, Settings};
use crate::format::limits::RELEASE_BYTES;
use crate::format::{Release, Sha256, clearsigned};
use crate::ops::Shelf;
use crate::sign::{Keyring, SignedBy};
use crate::store::Mirror;

const CACHED: &str = "release";
const INLINE: &str = "InRelease";
const PLAIN: &str = "Release";

/// A Release as it came, kept so that "not modified" can be judged by today's keys and date.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Received {
    name: String,
    document: Document,
}

/// An archive whose Release has been read and believed.
pub(super) struct Upstream {
    /// Empty for a flat repository that has none.
    pub release: Release,
    pub signers: Vec<SignedBy>,
    pub source: Source,
    received: Option<Received>,
    /// The Release.gpg that verified it.
    signature: Option<Vec<u8>>,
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
    /// With a `cache`, a server that can tell that Release is unchanged need not send it.
    pub fn contact(
        shelf: &Shelf,
        mirror: &Mirror,
        trust: &Trust,
        cache: Option<&Cache>,
    ) -> Result<Self> {
        let source = Source::new(shelf, mirror, trust)?;
        let cached = cache
            .and_then(|cache| fs::read(cache.path(CACHED)).ok())
            .and_then(|bytes| rmp_serde::from_slice::<Received>(&bytes).ok());
        let received = match source.fetch(cached.as_ref()) {
            Err(error) if error.is_missing() => source.do_without(mirror, error).map(|()| None)?,
            fetched => Some(fetched?),
        };
        let is_detached = |it: &Received| it.name == PLAIN && source.keyring.is_some();
        let signature = (received.as_ref().is_some_and(is_detached))
            .then(|| source.detached_signature(PLAIN))
            .transpose()?;
        let (release, signers) = match &received {
            Some(received) => source.read(shelf, received, signature.as_deref())?,
            None => Default::default(),
        };
        trust.judge(shelf, mirror, &release, &signers)?;
        Ok(Self {
            release,
            signers,
            source,
            is_cached: cached == received,
            received,
            signature,
        })
    }

    /// For indexes that are here already. Nothing is fetched.
    pub fn at_hand(shelf: &Shelf, mirror: &Mirror, release: Release) -> Result<Self> {
        let unverified = Trust {
            ignore_signatures: Some(true),
            ..Trust::default()
        };
        Ok(Self {
            release,
            signers: Vec::new(),
            source: Source::new(shelf, mirror, &unverified)?,
            received: None,
            signature: None,
            is_cached: false,
        })
    }

    /// The files that Release was read from, by name.
    pub fn documents(&self) -> BTreeMap<String, Vec<u8>> {
        let received = self.received.iter();
        let received = received.map(|it| (it.name.clone(), it.document.bytes.clone()));
        let signature = self.signature.clone();
        let signature = signature.map(|bytes| (format!("{PLAIN}.gpg"), bytes));
        received.chain(signature).collect()
    }

    pub fn is_verified(&self) -> bool {
        self.source.keyring.is_some()
    }

    /// Whether indexes have to be found by trying their names, as apt does for an unsigned
    /// archive that lists none.
    pub fn is_unlisted(&self) -> bool {
        !self.is_verified() && self.release.files.is_empty()
    }

    pub fn digest(&self) -> Option<Sha256> {
        (self.received.as_ref()).map(|received| Sha256::of(&received.document.bytes))
    }

    /// Keeps the Release for the next [`Self::contact`], which does without if this fails.
    pub fn remember(&self, cache: &Cache) {
        let new = self.received.as_ref().filter(|_| !self.is_cached);
        if let Some(Ok(bytes)) = new.map(rmp_serde::to_vec_named) {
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
        Ok(Self {
            downloader: Downloader::new(Settings::from_config(&shelf.config)),
            root: mirror.archive_root.parse()?,
            dist: if mirror.is_flat() {
                mirror.distribution.trim_start_matches("./").to_owned()
            } else {
                format!("dists/{}/", mirror.distribution)
            },
            keyring: trust.keyring(shelf, mirror)?,
        })
    }

    /// Of a path that is relative to Release.
    pub fn address(&self, path: &str) -> Address {
        self.root.join(&format!("{}{path}", self.dist))
    }

    /// A small file that Release does not vouch for, checked against its own `.gpg`.
    pub fn get_signed(&self, shelf: &Shelf, path: &str) -> Result<Option<Vec<u8>>> {
        let Some(bytes) = self.get(path)? else {
            return Ok(None);
        };
        if self.keyring.is_some() {
            self.verify(shelf, path, &bytes, &self.detached_signature(path)?)?;
        }
        Ok(Some(bytes))
    }

    /// Passes anything if signatures are ignored.
    pub fn verify(&self, shelf: &Shelf, path: &str, bytes: &[u8], signature: &[u8]) -> Result<()> {
        let Some(keyring) = &self.keyring else {
            return Ok(());
        };
        let verified = keyring.verify_detached(bytes, signature, shelf.now());
        verified.map(drop).context(self.address(path))
    }

    /// A small file, unchecked.
    pub fn get(&self, path: &str) -> Result<Option<Vec<u8>>> {
        match self.downloader.get(&self.address(path), RELEASE_BYTES) {
            Err(error) if error.is_missing() => Ok(None),
            fetched => Ok(Some(fetched?)),
        }
    }

    fn detached_signature(&self, path: &str) -> Result<Vec<u8>> {
        let unsigned = || MirrorError::Unsigned(self.address(path).to_string()).into();
        self.get(&format!("{path}.gpg"))?.ok_or_else(unsigned)
    }

    /// InRelease comes first every time, as for apt: a Release beside it may be a stale one.
    fn fetch(&self, cached: Option<&Received>) -> Result<Received, FetchError> {
        let get = |name: &str| {
            let held = cached.filter(|cached| cached.name == name);
            let held = held.map(|held| &held.document);
            let document = (self.downloader).refresh(&self.address(name), RELEASE_BYTES, held);
            let name = name.to_owned();
            document.map(|document| Received { name, document })
        };
        match get(INLINE) {
            Ok(inline) if clearsigned::is_signed(&inline.document.bytes) => Ok(inline),
            // Some servers answer every unknown path with a page.
            Ok(unsigned) => match get(PLAIN) {
                Err(error) if error.is_missing() => Ok(unsigned),
                plain => plain,
            },
            Err(error) if error.is_missing() || (error.is_refusal() && self.keyring.is_none()) => {
                get(PLAIN)
            }
            Err(error) => Err(error),
        }
    }

    /// Only a flat repository that is not verified can do without a Release.
    fn do_without(&self, mirror: &Mirror, source: FetchError) -> Result<()> {
        let directory = self.address("").to_string();
        if !mirror.is_flat() || !self.has_flat_index() {
            return Err(MirrorError::NoRelease { directory, source }.into());
        }
        match self.keyring {
            Some(_) => Err(MirrorError::FlatWithoutRelease(directory).into()),
            None => Ok(()),
        }
    }

    fn has_flat_index(&self) -> bool {
        let exists = |path: String| {
            let length = self.downloader.length(&self.address(&path));
            !length.is_err_and(|error| error.is_missing())
        };
        ["Packages", "Sources"].into_iter().any(|name| {
            (IndexPacking::PREFERRED.iter()).any(|packing| exists(packing.path_of(name)))
        })
    }

    fn read(
        &self,
        shelf: &Shelf,
        received: &Received,
        signature: Option<&[u8]>,
    ) -> Result<(Release, Vec<SignedBy>)> {
        let (name, bytes) = (&received.name, &received.document.bytes);
        let address = self.address(name);
        let Some(keyring) = &self.keyring else {
            return Ok((Release::parse(bytes).context(address)?, Vec::new()));
        };
        let (text, signers) = if let Some(signature) = signature {
            let signers = keyring.verify_detached(bytes, signature, shelf.now());
            (bytes.clone(), signers.context(&address)?)
        } else if clearsigned::is_signed(bytes) {
            let verified = keyring
                .verify_inline(bytes, shelf.now())
                .context(&address)?;
            (verified.text, verified.signers)
        } else {
            return Err(Error::from(MirrorError::Unsigned(address.to_string())));
        };
        for signer in &signers {
            let notice = format!("{name} is signed by {signer}.");
            shelf.reporter.notice(&notice);
        }
        Ok((Release::parse(&text).context(address)?, signers))
    }
}
