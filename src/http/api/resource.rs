//! What jobs read and change. Jobs that share something run in the order they came in.

use super::uploads::upload_root;
use crate::error::Result;
use crate::ops::{Shelf, mirror, repo, snapshot};
use crate::store::{Location, Mirror, Named, Repo, Snapshot};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Resource {
    Repo(String),
    Mirror(String),
    Snapshot(String),
    /// While its distribution is still to be guessed, it may be any under its prefix.
    Publication(Location),
    UploadDirectory(String),
    AllRepos,
    AllSnapshots,
    /// Everything but upload directories.
    Store,
}

impl Resource {
    /// Whether the two may be one and the same.
    fn matches(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Publication(one), Self::Publication(other))
                if one.distribution.is_empty() || other.distribution.is_empty() =>
            {
                one.shares_prefix(other)
            }
            _ => self == other,
        }
    }

    fn includes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Store, Self::UploadDirectory(_)) => false,
            (Self::Store, _)
            | (Self::AllRepos, Self::Repo(_))
            | (Self::AllSnapshots, Self::Snapshot(_)) => true,
            _ => self.matches(other),
        }
    }

    /// As a task's `Resources` spell it in aptly.
    fn key(&self, shelf: &Shelf) -> String {
        fn record_key<R: Record>(letter: char, shelf: &Shelf, name: &str) -> String {
            match R::get(shelf, name) {
                Ok(record) => format!("{letter}{}", R::uuid(record.id())),
                Err(_) => format!("{letter}{name}"),
            }
        }
        match self {
            Self::Repo(name) => record_key::<Repo>('L', shelf, name),
            Self::Mirror(name) => record_key::<Mirror>('R', shelf, name),
            Self::Snapshot(name) => record_key::<Snapshot>('S', shelf, name),
            Self::Publication(at) => format!("U{}>>{}", at.storage_prefix(), at.distribution),
            Self::UploadDirectory(name) => upload_root(shelf).join(name).display().to_string(),
            Self::AllRepos => "__alllocalrepos__".to_owned(),
            Self::AllSnapshots => "__allsnapshots__".to_owned(),
            Self::Store => "__all__".to_owned(),
        }
    }
}

/// A repo, a mirror or a snapshot.
pub trait Record: Named {
    fn get(shelf: &Shelf, name: &str) -> Result<Self>;

    fn resource(name: &str) -> Resource;
}

macro_rules! impl_record {
    ($record:ident, $get:path) => {
        impl Record for $record {
            fn get(shelf: &Shelf, name: &str) -> Result<Self> {
                $get(shelf, name)
            }

            fn resource(name: &str) -> Resource {
                Resource::$record(name.to_owned())
            }
        }
    };
}

impl_record!(Repo, repo::get);
impl_record!(Mirror, mirror::get);
impl_record!(Snapshot, snapshot::get);

/// All the resources of one job.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    /// Those that its handler found.
    named: Vec<Resource>,
    /// What earlier jobs may rename those to, or make the sources of its publication.
    inherited: Vec<Resource>,
    renaming: Option<[Resource; 2]>,
}

impl Claim {
    pub fn new(mut named: Vec<Resource>) -> Self {
        named.dedup();
        Self {
            named,
            ..Self::default()
        }
    }

    pub fn add_renaming(&mut self, old: Resource, new: Resource) {
        self.named.extend([old.clone(), new.clone()]);
        self.named.dedup();
        self.renaming = Some([old, new]);
    }

    /// Call it for each unfinished job, oldest first.
    pub fn inherit_from(&mut self, earlier: &Self) {
        let is_publication = |it: &&Resource| matches!(it, Resource::Publication(_));
        let publication = self.named.iter().find(is_publication);
        let gained: &[Resource] = match &earlier.renaming {
            Some(names) if self.all().any(|held| *held == names[0]) => names,
            _ if publication.is_some_and(|it| earlier.names(it)) => &earlier.named,
            _ => &[],
        };
        for resource in gained.iter().filter(|it| !is_publication(it)) {
            if !self.all().any(|held| held == resource) {
                self.inherited.push(resource.clone());
            }
        }
    }

    pub fn names(&self, resource: &Resource) -> bool {
        self.named.iter().any(|named| named.matches(resource))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let overlap = |a: &Resource, b: &Resource| a.includes(b) || b.includes(a);
        self.all().any(|a| other.all().any(|b| overlap(a, b)))
    }

    pub fn keys(&self, shelf: &Shelf) -> Vec<String> {
        self.named.iter().map(|it| it.key(shelf)).collect()
    }

    fn all(&self) -> impl Iterator<Item = &Resource> {
        self.named.iter().chain(&self.inherited)
    }
}
