//! Files that no generation stores: they are made from a prefix's publications when asked for.
//!
//! A published file always wins over one of these, and so does another prefix.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use rayon::prelude::*;

use super::node::Content;
use super::tree::ReadContext;
use super::{File, Node, Role, View};
use crate::error::Result;
use crate::format::{Checksums, Sha256};
use crate::store::{Location, Publication, Reader, Store};

const CACHE_BYTES: u64 = 32 << 20;
/// A low estimate makes few shards, each with room for the largest file.
const CACHE_ENTRIES: usize = 256;
const KNOWN_SIZES: usize = 1 << 16;

/// Makes some of the files of every prefix.
pub trait Deriver: Send + Sync {
    /// The directory under the prefix that holds all its files, if they are not at the top.
    /// It is asked for them only when someone looks inside.
    fn directory(&self) -> Option<&'static str> {
        None
    }

    /// Whether its directory is there, which is all that a listing of the prefix needs.
    fn has_files(&self, _prefix: &PrefixState) -> Result<bool> {
        Ok(true)
    }

    /// The paths that a publish at `location` may give other bytes, for those who purge a CDN.
    /// They are under the prefix, or under the top if they start with `/`. A final `*` is any rest.
    fn paths_changed_by(&self, _location: &Location) -> Vec<String> {
        Vec::from_iter(self.directory().map(|directory| format!("{directory}/*")))
    }

    /// The answer is kept until a publication changes.
    fn files(&self, prefix: &PrefixState) -> Result<Vec<DerivedFile>>;
}

/// What a prefix's files are made from.
pub struct PrefixState<'p> {
    pub txn: &'p Reader<'p>,
    /// At least one, in the order of their distributions.
    pub publications: &'p [Publication],
}

pub struct DerivedFile {
    /// Under the prefix.
    path: String,
    origin: Origin,
}

struct Origin {
    id: Sha256,
    /// `None` if only making the file tells.
    size: Option<u64>,
    role: Role,
    source: Source,
}

/// Makes a file's bytes, which must depend on nothing that its id does not.
type MakeBytes = Arc<dyn Fn(&Reader) -> Result<Vec<u8>> + Send + Sync>;

impl DerivedFile {
    pub fn new(path: impl Into<String>, bytes: impl Into<Bytes>) -> Self {
        let (path, bytes) = (path.into(), bytes.into());
        let origin = Origin {
            id: Sha256::of(&bytes),
            size: Some(bytes.len() as u64),
            role: Role::Derived,
            source: Source::Ready(bytes),
        };
        Self { path, origin }
    }

    /// A file whose bytes are read only when it is opened.
    pub fn deferred(path: String, sha256: Sha256, size: u64, make: MakeBytes) -> Self {
        let origin = Origin {
            id: sha256,
            size: Some(size),
            role: Role::Derived,
            source: Source::Deferred(make),
        };
        Self { path, origin }
    }

    /// A file that is made when it is first looked up. `id` is the digest of all that it is made
    /// from, and `path` must have [`name_of_id`] in it.
    pub fn by_digest(path: String, id: Sha256, make: MakeBytes) -> Self {
        let origin = Origin {
            id,
            size: None,
            role: Role::ByHash,
            source: Source::Deferred(make),
        };
        Self { path, origin }
    }
}

/// What stands for an id in a file's name.
pub fn name_of_id(id: Sha256) -> String {
    hex::encode(&id.0[..8])
}

#[derive(Clone)]
pub(super) enum Source {
    Ready(Bytes),
    Deferred(MakeBytes),
}

/// A file's id says all that its source could.
impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Source {}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Source")
    }
}

#[derive(Clone)]
struct ByLength;

impl Weighter<Sha256, Bytes> for ByLength {
    fn weight(&self, _: &Sha256, bytes: &Bytes) -> u64 {
        bytes.len() as u64 + 128
    }
}

/// What has been made, by id. It outlasts publishes, so only what they change is made again.
pub(super) struct MadeFiles {
    store: Store,
    bytes: Cache<Sha256, Bytes, ByLength>,
    sizes: Cache<Sha256, u64>,
}

impl MadeFiles {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            bytes: Cache::with_weighter(CACHE_ENTRIES, CACHE_BYTES, ByLength),
            sizes: Cache::new(KNOWN_SIZES),
        }
    }

    fn bytes(&self, id: Sha256, source: &Source) -> Result<Bytes> {
        let make = match source {
            Source::Ready(bytes) => return Ok(bytes.clone()),
            Source::Deferred(make) => make,
        };
        if let Some(bytes) = self.bytes.get(&id) {
            return Ok(bytes);
        }
        // Not under the cache's lock: a thread of the pool that waits there can deadlock.
        let bytes = Bytes::from(make(&self.store.read()?)?);
        self.bytes.insert(id, bytes.clone());
        self.sizes.insert(id, bytes.len() as u64);
        Ok(bytes)
    }

    fn size(&self, id: Sha256, source: &Source) -> Result<u64> {
        match self.sizes.get(&id) {
            Some(size) => Ok(size),
            None => Ok(self.bytes(id, source)?.len() as u64),
        }
    }
}

impl View {
    /// Tells the size of a file that an earlier process saw, which saves making it to learn that.
    pub fn remember_size(&self, id: Sha256, size: u64) {
        self.made.sizes.insert(id, size);
    }

    pub(super) fn derived_bytes(&self, file: &File, source: &Source) -> Result<Bytes> {
        self.made.bytes(file.id, source)
    }

    pub(super) fn derived_sums(&self, file: &File, source: &Source) -> Result<Checksums> {
        Ok(Checksums {
            size: file.size,
            sha256: Some(Sha256::of(&self.derived_bytes(file, source)?)),
            ..Checksums::default()
        })
    }
}

type Origins = BTreeMap<String, Origin>;

/// The derived files of one prefix, at one moment.
#[derive(Default)]
pub(super) struct DerivedFiles {
    publications: Vec<Publication>,
    groups: Vec<Group>,
}

/// A deriver, and its answers once it has been asked.
struct Group {
    deriver: Arc<dyn Deriver>,
    has_files: OnceLock<bool>,
    origins: OnceLock<Origins>,
}

impl DerivedFiles {
    pub fn new(derivers: &[Arc<dyn Deriver>], mut publications: Vec<Publication>) -> Self {
        publications.sort_by(|a, b| a.location.cmp(&b.location));
        let groups = derivers.iter().map(|deriver| Group {
            deriver: deriver.clone(),
            has_files: OnceLock::new(),
            origins: OnceLock::new(),
        });
        Self {
            publications,
            groups: groups.collect(),
        }
    }

    fn state<'s>(&'s self, context: &'s ReadContext) -> PrefixState<'s> {
        PrefixState {
            txn: context.txn,
            publications: &self.publications,
        }
    }

    /// Clients must get their packages whatever is wrong with these files.
    fn or_warn<T: Default>(&self, outcome: Result<T>) -> T {
        outcome.unwrap_or_else(|error| {
            let prefix = self.publications.first();
            let prefix = prefix.map(|one| one.location.storage_prefix());
            let prefix = prefix.unwrap_or_default();
            tracing::warn!("a file beside the archive at {prefix} is left out: {error}");
            T::default()
        })
    }

    /// The files of the derivers whose directory is `wanted`.
    fn origins<'s>(
        &'s self,
        context: &'s ReadContext,
        wanted: impl Fn(Option<&str>) -> bool + 's,
    ) -> impl Iterator<Item = &'s Origins> {
        let groups = self.groups.iter();
        let groups = groups.filter(move |group| wanted(group.deriver.directory()));
        groups.map(|group| {
            group.origins.get_or_init(|| {
                let files = self.or_warn(group.deriver.files(&self.state(context)));
                Origins::from_iter(files.into_iter().map(|file| (file.path, file.origin)))
            })
        })
    }

    fn directories<'s>(
        &'s self,
        context: &'s ReadContext,
        wanted: impl Fn(&str) -> bool + 's,
    ) -> impl Iterator<Item = &'static str> {
        self.groups.iter().filter_map(move |group| {
            let name = group.deriver.directory().filter(|name| wanted(name))?;
            let ask = || self.or_warn(group.deriver.has_files(&self.state(context)));
            group.has_files.get_or_init(ask).then_some(name)
        })
    }

    fn file(&self, context: &ReadContext, of: &Origin) -> Option<File> {
        let mtimes = self.publications.iter().map(|one| one.current.mtime);
        let mtime = mtimes.max().unwrap_or_default();
        let learn_size = || self.or_warn(context.made.size(of.id, &of.source).map(Some));
        Some(File {
            size: of.size.or_else(learn_size)?,
            mtime,
            id: of.id,
            role: of.role,
            is_in_grace: false,
            content: Content::Derived(of.source.clone()),
        })
    }

    /// `path` is under the prefix, and not empty.
    pub fn lookup(&self, context: &ReadContext, path: &str) -> Option<Node> {
        let top = path.split_once('/').map(|(top, _)| top);
        let mut directories = self.directories(context, |name| name == path);
        if directories.next().is_some() {
            return Some(Node::Directory);
        }
        let directory = format!("{path}/");
        let mut groups = self.origins(context, move |found| found == top);
        groups.find_map(|origins| match origins.get(path) {
            Some(origin) => self.file(context, origin).map(Node::File),
            None => inside(origins, &directory).next().map(|_| Node::Directory),
        })
    }

    /// Adds the entries of a directory, given as empty or with a `/` at its end.
    pub fn list(
        &self,
        context: &ReadContext,
        directory: &str,
        entries: &mut BTreeMap<String, Node>,
    ) {
        let top = directory.split_once('/').map(|(top, _)| top);
        for name in self.directories(context, |_| top.is_none()) {
            entries.entry(name.to_owned()).or_insert(Node::Directory);
        }
        for origins in self.origins(context, move |found| found == top) {
            for (rest, origin) in inside(origins, directory) {
                let name = rest.split_once('/').map_or(rest, |(name, _)| name);
                if entries.contains_key(name) {
                    continue;
                }
                let node = match name == rest {
                    true => self.file(context, origin).map(Node::File),
                    false => Some(Node::Directory),
                };
                entries.extend(node.map(|node| (name.to_owned(), node)));
            }
        }
    }

    /// Every file, by its path under the prefix.
    pub fn walk(&self, context: &ReadContext) -> Vec<(&str, File)> {
        self.origins(context, |_| true).for_each(drop);
        let groups = self.groups.iter().filter_map(|group| group.origins.get());
        let origins = Vec::from_iter(groups.flatten());
        let made = context.made;
        // On all cores first. What fails here is reported below.
        origins.par_iter().for_each(|(_, origin)| {
            if origin.size.is_none() {
                made.size(origin.id, &origin.source).ok();
            }
        });
        let files = origins
            .into_iter()
            .filter_map(|(path, origin)| Some((path.as_str(), self.file(context, origin)?)));
        files.collect()
    }
}

/// What lies in `directory` at any depth, with the rest of its path.
fn inside<'o>(
    origins: &'o Origins,
    directory: &'o str,
) -> impl Iterator<Item = (&'o str, &'o Origin)> {
    let later = origins.range::<str, _>((Bound::Included(directory), Bound::Unbounded));
    later.map_while(move |(path, origin)| Some((path.strip_prefix(directory)?, origin)))
}
