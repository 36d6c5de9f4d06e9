//! Reading an index into its state, when a client takes it or needs a file that it may name.

use std::thread;

use super::files::stem;
use super::listings::under;
use super::lookup::Seen;
use super::{Cache, CacheError};
use crate::error::Result;
use crate::fetch::{Address, Downloader, Settings, Transfer};
use crate::format::PackageFile;
use crate::index::PendingWrites;
use crate::ops::Shelf;
use crate::ops::verbatim::{
    CopiedPath, Copier, Named, Naming, NamingIndex, naming_indexes, paths_in,
};
use crate::store::{CachedState, MirrorId, NamedFiles, Reader, split_name};

/// The order in which apt asks for an index's forms. Keeping its choice serves it later too.
const APT_ORDER: [&str; 6] = [".xz", ".bz2", ".lzma", ".gz", ".lz4", ".zst"];
/// The bound on an installer image whose size upstream does not tell.
const IMAGE_BYTES: u64 = 8 << 30;

/// Which indexes a search may read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// Those that a client has taken.
    Wanted,
    Any,
}

pub(super) fn indexes_of(txn: &Reader, state: &CachedState) -> Result<Vec<NamingIndex>> {
    let listed = paths_in(txn, state.copy.listed)?;
    Ok(naming_indexes(&state.copy.directory, &listed))
}

/// A listed file, with its place upstream.
pub(super) fn placed(state: &CachedState, listed: &CopiedPath) -> PackageFile {
    let origin = MirrorId::of_cached(&state.id.upstream);
    under(state.base(), listed.fetched_from(origin))
}

pub(super) fn is_wanted(state: &CachedState, index: &NamingIndex) -> bool {
    let path = [state.copy.directory.as_str(), &index.path].concat();
    state.wanted.keys().any(|wanted| stem(wanted) == path)
}

/// Gets any form of `index` into the pool, and gives that one.
pub(super) fn fetch_any_form<'i>(
    shelf: &Shelf,
    state: &CachedState,
    index: &'i NamingIndex,
    fetch: impl Fn(&PackageFile) -> Result<()>,
) -> Result<&'i CopiedPath> {
    let mut forms = Vec::from_iter(index.forms.iter().map(|(_, form)| form));
    forms.sort_by_cached_key(|form| {
        let rank = APT_ORDER.iter().position(|it| form.path.ends_with(it));
        (
            shelf.pool.verify(&form.pool_file()).is_err(),
            !state.wanted.contains_key(&form.path),
            rank.unwrap_or(APT_ORDER.len()),
        )
    });
    let mut failure = None;
    for form in forms {
        match fetch(&placed(state, form)) {
            Ok(()) => return Ok(form),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    Err(failure.unwrap_or_else(|| CacheError::Absent(index.path.clone()).into()))
}

/// The unread indexes of `state` that may name `path`, which is under the upstream's URL.
pub(super) fn likely_to_name(
    shelf: &Shelf,
    state: &CachedState,
    path: &str,
    reach: Reach,
) -> Result<Vec<NamingIndex>> {
    let mut indexes = indexes_of(&shelf.store.read()?, state)?;
    let architectures = architectures_to_try(state, &indexes, path);
    let is_in = |index: &NamingIndex| {
        let component = index.path.split('/').next().unwrap_or_default();
        split_name(path).0.split('/').any(|part| part == component)
    };
    let names_component = indexes.iter().any(is_in);
    indexes.retain(|index| {
        let directory = [&state.id.suite, split_name(&index.path).0].concat();
        let is_likely = match index.naming {
            Naming::Patches | Naming::Images => path.starts_with(&directory),
            _ if is_wanted(state, index) => true,
            _ if !path.starts_with(state.base()) => false,
            _ => (is_in(index) || !names_component) && lists_such(index, path, &architectures),
        };
        let is_in_reach = reach == Reach::Any || is_wanted(state, index);
        is_likely && is_in_reach && !state.copy.named.contains_key(&index.path)
    });
    Ok(indexes)
}

/// Whether files of this name are the kind that a Packages or Sources index has.
fn lists_such(index: &NamingIndex, path: &str, architectures: &[String]) -> bool {
    let name = split_name(path).1;
    if index.naming == Naming::Sources {
        return [".dsc", ".tar.", ".diff."]
            .iter()
            .any(|it| name.contains(it));
    }
    let is_for_it = |own: &str| architectures.iter().any(|it| it == own);
    name.ends_with("deb")
        && architecture_of(index).is_none_or(|own| {
            is_for_it(own) && name.ends_with(".udeb") == index.path.contains("/debian-installer/")
        })
}

fn architecture_of(index: &NamingIndex) -> Option<&str> {
    let (_, rest) = index.path.rsplit_once("/binary-")?;
    rest.strip_suffix("/Packages")
}

/// The one in the file's name. Any will do for the others: first those that clients use already.
fn architectures_to_try(state: &CachedState, indexes: &[NamingIndex], path: &str) -> Vec<String> {
    let offered = Vec::from_iter(indexes.iter().filter_map(architecture_of));
    let stem = path.rsplit_once('.').unwrap_or_default().0;
    let own = stem.rsplit('_').next().unwrap_or_default();
    if own != "all" && offered.contains(&own) {
        return vec![own.to_owned()];
    }
    let used = indexes.iter().filter(|index| is_wanted(state, index));
    let used = used.filter_map(architecture_of).chain(["amd64"]);
    let mut choices = used.chain(offered.iter().copied());
    let machine = choices.find(|name| *name != "all" && offered.contains(name));
    machine.into_iter().chain(["all"]).map(Into::into).collect()
}

impl Cache {
    /// So that it is ready when the client, which has to read it too, asks for a package.
    pub(super) fn read_in_background(&self, seen: &Seen, path: &str) {
        let directory = &seen.state.copy.directory;
        let path = path.strip_prefix(directory).unwrap_or(path).to_owned();
        if !Naming::of(directory, &path).is_some_and(Naming::is_of_packages) {
            return;
        }
        let (cache, seen) = (self.clone(), seen.clone());
        let read = move || {
            let indexes = indexes_of(&cache.shelf().store.read()?, &seen.state)?;
            let index = indexes.iter().find(|index| index.path == path);
            index.map_or(Ok(()), |index| cache.read_index(&seen, index))
        };
        // Whatever fails here is tried again by the request that needs it, which reports it.
        let _ = thread::Builder::new().name("index".into()).spawn(read);
    }

    pub(super) fn read_index(&self, seen: &Seen, index: &NamingIndex) -> Result<()> {
        let (shelf, Seen { suite, state }) = (self.shelf(), seen);
        let fetch = |file: &PackageFile| self.fetch(file, &Transfer::default());
        let form = fetch_any_form(shelf, state, index, fetch)?;
        self.want(seen, &form.path, &placed(state, form));

        let _alone = suite.reading.lock();
        let unread = || {
            let now = suite.state(state.id.number);
            now.filter(|now| !now.copy.named.contains_key(&index.path))
        };
        if unread().is_none() {
            return Ok(());
        }
        let _one_in_memory = (index.naming.is_of_packages()).then(|| self.memory.reading.lock());
        let named = self.named_by(state, index)?;
        let (_hold, pending) = (shelf.hold()?, PendingWrites::new(&shelf.store));
        let files = list(shelf, &pending, index, named)?;
        let add = |state: &mut CachedState| {
            state.copy.named.insert(index.path.clone(), files);
        };
        let _saving = suite.saving();
        if let Some(mut changed) = unread().as_deref().cloned() {
            add(&mut changed);
            pending.commit(|txn| txn.save_cached_state(&changed))?;
            suite.edit(state.id.number, add);
        }
        Ok(())
    }

    /// Reads an index of which the pool has a form.
    pub(super) fn named_by(&self, state: &CachedState, index: &NamingIndex) -> Result<Named> {
        let shelf = self.shelf();
        let downloader = Downloader::new(Settings::from_config(&shelf.config));
        let root = self.root_of(state)?;
        let measure = |path: &str| -> Result<Option<u64>> {
            match downloader.measure(&root.join(path), IMAGE_BYTES) {
                Err(error) if error.is_missing() => Ok(None),
                size => Ok(Some(size?)),
            }
        };
        let named = index.read(&shelf.pool, &measure)?;
        if let Some((package, reason)) = named.unusable.first() {
            let (count, suite, path) = (named.unusable.len(), &state.id.suite, &index.path);
            shelf.reporter.warning(&format!(
                "{count} entries of {suite}{path} cannot be served, such as {package:?}: {reason}"
            ));
        }
        Ok(named)
    }

    /// The address that the paths of a state's copy are under.
    pub(super) fn root_of(&self, state: &CachedState) -> Result<Address> {
        let name = &state.id.upstream;
        let archive = self.archives().iter().find(|it| it.name == *name);
        let archive = archive.ok_or_else(|| CacheError::UnknownUpstream(name.clone()))?;
        Ok(archive.url.as_str().parse::<Address>()?.join(state.base()))
    }
}

/// Call it under a hold. Lines have no time of their own, so that states share their chunks.
pub(super) fn copier<'c>(shelf: &'c Shelf, pending: &'c PendingWrites<'c>) -> Copier<'c> {
    let mtime = 0;
    Copier {
        shelf,
        pending,
        mtime,
    }
}

pub(super) fn list<'c>(
    shelf: &'c Shelf,
    pending: &'c PendingWrites<'c>,
    index: &NamingIndex,
    named: Named,
) -> Result<NamedFiles> {
    Ok(NamedFiles {
        made_from: Some(index.digest()),
        listing: copier(shelf, pending).listing(named.paths, None, None)?,
    })
}
