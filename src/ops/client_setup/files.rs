//! `key.asc`, `key.gpg` and `DIST.sources`, at each prefix.

use std::collections::BTreeMap;

use super::source::sources_file_name;
use super::{AptSource, KEYS_ARMORED};
use crate::error::Result;
use crate::ops::{Shelf, key};
use crate::sign::Certificate;
use crate::store::{Location, Publication, Reader};
use crate::view::{DerivedFile, Deriver, PrefixState, View};

const KEYS_BINARY: &str = "key.gpg";

pub struct ClientFiles {
    pub shelf: Shelf,
}

impl Deriver for ClientFiles {
    fn paths_changed_by(&self, location: &Location) -> Vec<String> {
        let keys = [KEYS_ARMORED, KEYS_BINARY].map(|name| [name.to_owned(), format!("/{name}")]);
        [keys.concat(), vec![sources_file_name(location)]].concat()
    }

    fn files(&self, prefix: &PrefixState) -> Result<Vec<DerivedFile>> {
        let (shelf, txn) = (&self.shelf, prefix.txn);
        let Some(Publication { location, .. }) = prefix.publications.first() else {
            return Ok(Vec::new());
        };
        // Clients of any prefix can take their key from the top, unless some are not to see others.
        let keys = match location.directory().is_empty() && is_all_public(shelf) {
            true => keyring(shelf, txn, &txn.publications_in(&location.storage)?)?,
            false => keyring(shelf, txn, prefix.publications)?,
        };
        let mut files = Vec::new();
        if !keys.is_empty() {
            files.push(DerivedFile::new(
                KEYS_ARMORED,
                Certificate::armor_bytes(&keys)?,
            ));
            files.push(DerivedFile::new(KEYS_BINARY, keys));
        }
        if let Some(url) = shelf.base_url(&location.storage) {
            for publication in prefix.publications {
                let made = sources_file(shelf, txn, publication, &url)?;
                files.extend(made.map(|(name, text)| DerivedFile::new(name, text)));
            }
        }
        Ok(files)
    }
}

fn is_all_public(shelf: &Shelf) -> bool {
    let api = &shelf.config.api;
    !api.private_downloads && api.private_prefixes.is_empty()
}

/// The binary keys that sign any of these, each as it was when it last signed.
fn keyring(shelf: &Shelf, txn: &Reader, publications: &[Publication]) -> Result<Vec<u8>> {
    let mut generations = Vec::from_iter(publications.iter().map(|one| &one.current));
    generations.sort_by_key(|generation| generation.created);
    let mut keys = BTreeMap::new();
    for generation in generations {
        keys.extend(key::keys_for_clients(shelf, txn, generation)?);
    }
    Ok(keys.into_values().flatten().collect())
}

/// Its name and text. `None` if we do not have the key that it needs.
fn sources_file(
    shelf: &Shelf,
    txn: &Reader,
    publication: &Publication,
    url: &str,
) -> Result<Option<(String, String)>> {
    let source = AptSource::of(txn, publication)?;
    let keys = keyring(shelf, txn, std::slice::from_ref(publication))?;
    let is_ours = publication.current.files.contains_key("Release");
    if !is_ours || keys.is_empty() != source.signing_keys.is_empty() {
        return Ok(None);
    }
    let text = source.deb822(&source.prefix_url(url), &keys)?;
    Ok(Some((source.sources_file_name(), text)))
}

fn shown_by(txn: &Reader, view: &View) -> Result<Vec<Publication>> {
    let mut publications = txn.publications_in(view.storage())?;
    publications.retain(|publication| view.shows(&publication.location));
    Ok(publications)
}

/// The armored keys that a server gives at its top, where the view has no such file: all of them
/// as `key.asc`, or those of an [`AptSource::key_file_name`].
pub fn key_file(shelf: &Shelf, view: &View, name: &str) -> Result<Option<Vec<u8>>> {
    if !name.starts_with("key") || !name.ends_with(".asc") {
        return Ok(None);
    }
    let txn = shelf.store.read()?;
    let mut publications = shown_by(&txn, view)?;
    publications.retain(|publication| {
        let own_name = AptSource::of(&txn, publication).ok();
        let own_name = own_name.and_then(|source| source.key_file_name());
        name == KEYS_ARMORED || own_name.as_deref() == Some(name)
    });
    let keys = keyring(shelf, &txn, &publications)?;
    let armored = (!keys.is_empty()).then(|| Certificate::armor_bytes(&keys));
    Ok(armored.transpose()?)
}

/// The `DIST.sources` at `path`, for a server with no `base_url` that a client has reached at `url`.
pub fn sources_file_at(
    shelf: &Shelf,
    view: &View,
    path: &str,
    url: &str,
) -> Result<Option<String>> {
    if !path.ends_with(".sources") || !shelf.config.client_files {
        return Ok(None);
    }
    let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
    let configured = shelf.base_url(view.storage());
    let url = configured.as_deref().unwrap_or(url);
    let txn = shelf.store.read()?;
    let mut publications = shown_by(&txn, view)?;
    publications.retain(|publication| publication.location.directory() == directory);
    for publication in &publications {
        if let Some((found, text)) = sources_file(shelf, &txn, publication, url)?
            && found == name
        {
            return Ok(Some(text));
        }
    }
    Ok(None)
}
