//! The mirrors, snapshots and repos that a gate takes its clients to have.

use std::fmt;
use std::str::FromStr;

use super::GateError;
use crate::error::Result;
use crate::format::PackageKey;
use crate::store::{
    BaseId, GateBase, Generation, Location, Mirror, Named, Publication, Reader, RefList, Repo,
    Snapshot, SourceId,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BaseKind {
    Mirror,
    Snapshot,
    Repo,
}

/// `KIND:NAME`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BaseName {
    pub kind: BaseKind,
    pub name: String,
}

/// A base as it is now.
pub(super) struct Base {
    pub record: GateBase,
    pub refs: RefList,
    is_filled: bool,
}

impl BaseKind {
    fn word(self) -> &'static str {
        match self {
            Self::Mirror => "mirror",
            Self::Snapshot => "snapshot",
            Self::Repo => "repo",
        }
    }
}

impl FromStr for BaseName {
    type Err = GateError;

    fn from_str(text: &str) -> Result<Self, GateError> {
        let kinds = [BaseKind::Mirror, BaseKind::Snapshot, BaseKind::Repo];
        let read = text.trim().split_once(':').and_then(|(word, name)| {
            let kind = kinds.into_iter().find(|kind| kind.word() == word)?;
            let name = Some(name.to_owned()).filter(|name| !name.is_empty())?;
            Some(Self { kind, name })
        });
        read.ok_or_else(|| GateError::BadBase(text.to_owned()))
    }
}

impl fmt::Display for BaseName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.kind.word(), self.name)
    }
}

impl From<&GateBase> for BaseName {
    fn from(base: &GateBase) -> Self {
        let kind = match base.id {
            BaseId::Mirror(_) => BaseKind::Mirror,
            BaseId::Snapshot(_) => BaseKind::Snapshot,
            BaseId::Repo(_) => BaseKind::Repo,
        };
        let name = base.name.clone();
        Self { kind, name }
    }
}

impl Base {
    fn of<R: Named>(record: &R, id: fn(R::Id) -> BaseId) -> Self {
        Self {
            record: GateBase {
                id: id(record.id()),
                name: record.name().to_owned(),
            },
            refs: record.refs().clone(),
            is_filled: true,
        }
    }

    fn of_mirror(mirror: &Mirror) -> Self {
        Self {
            is_filled: mirror.updated.is_some() || !mirror.refs.is_empty(),
            ..Self::of(mirror, BaseId::Mirror)
        }
    }

    pub fn named(txn: &Reader, BaseName { kind, name }: &BaseName) -> Result<Self> {
        Ok(match kind {
            BaseKind::Mirror => Self::of_mirror(&txn.get(name)?),
            BaseKind::Snapshot => Self::of::<Snapshot>(&txn.get(name)?, BaseId::Snapshot),
            BaseKind::Repo => Self::of::<Repo>(&txn.get(name)?, BaseId::Repo),
        })
    }

    /// Under whatever name it has now, or else whatever has its name.
    pub fn find(txn: &Reader, base: &GateBase) -> Result<Option<Self>> {
        fn find<R: Named>(txn: &Reader, id: R::Id, name: &str) -> Result<Option<R>> {
            txn.by_id(id)?
                .map_or_else(|| txn.find(name), |found| Ok(Some(found)))
        }
        let name = &base.name;
        Ok(match base.id {
            BaseId::Mirror(id) => find::<Mirror>(txn, id, name)?.map(|it| Self::of_mirror(&it)),
            BaseId::Snapshot(id) => {
                find::<Snapshot>(txn, id, name)?.map(|it| Self::of(&it, BaseId::Snapshot))
            }
            BaseId::Repo(id) => find::<Repo>(txn, id, name)?.map(|it| Self::of(&it, BaseId::Repo)),
        })
    }

    /// An error if there is nothing to judge by.
    pub fn usable(txn: &Reader, base: &GateBase) -> Result<Self> {
        match Self::find(txn, base)? {
            Some(found) if found.is_filled => Ok(found),
            Some(found) => Err(GateError::BaseNotUpdated((&found.record).into()).into()),
            None => Err(GateError::BaseGone(base.into()).into()),
        }
    }
}

/// What clients have beside the packages of a publication's sources.
pub(super) struct Bases {
    pub lists: Vec<RefList>,
    pub keyring_package: Vec<PackageKey>,
}

impl Bases {
    /// A repo that the publication shows is not also a base: there it would still hold what is
    /// being removed.
    pub fn of<'b>(
        txn: &Reader,
        bases: impl IntoIterator<Item = &'b GateBase>,
        publication: &Publication,
    ) -> Result<Self> {
        let mut lists = Vec::new();
        for base in bases {
            let Base { record, refs, .. } = Base::usable(txn, base)?;
            match record.id {
                BaseId::Repo(id) if publication.publishes(SourceId::Repo(id)) => {}
                _ => lists.push(refs),
            }
        }
        Ok(Self {
            lists,
            keyring_package: keyring_package(txn, &publication.current)?,
        })
    }
}

/// The key of the keyring package that the generation adds to its sources, if it does.
pub(super) fn keyring_package(txn: &Reader, generation: &Generation) -> Result<Vec<PackageKey>> {
    let Some(package) = &generation.clients.keyring_package else {
        return Ok(Vec::new());
    };
    let (mut keys, version) = (
        txn.keys_named(&package.refs, &package.name)?,
        package.version(),
    );
    keys.retain(|key| key.version() == version);
    Ok(keys)
}

/// Every gate's bases that exist, each with the publication that it serves.
pub fn bases_in_use(txn: &Reader) -> Result<Vec<(GateBase, Location)>> {
    let mut in_use = Vec::new();
    for Publication { gate, location, .. } in txn.publications()? {
        for base in gate.iter().flat_map(|gate| &gate.bases) {
            in_use.extend(Base::find(txn, base)?.map(|found| (found.record, location.clone())));
        }
    }
    Ok(in_use)
}

/// Refuses the drop of something that a gate judges by.
pub fn require_unused(txn: &Reader, id: BaseId) -> Result<()> {
    let found = bases_in_use(txn)?
        .into_iter()
        .find(|(base, _)| base.id == id);
    found.map_or(Ok(()), |(base, location)| {
        let base = BaseName::from(&base);
        Err(GateError::BaseInUse { base, location }.into())
    })
}
