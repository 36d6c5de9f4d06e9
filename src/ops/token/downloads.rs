//! Who may download what: the private prefixes of the config, and how far a token reaches.

use super::scope::parse_prefixes;
use crate::config::Config;
use crate::error::{Result, ResultExt};
use crate::ops::Shelf;
use crate::store::{Location, Prefixes, Scope, Storage, Token};

/// Which parts of the served trees need a token.
#[derive(Debug, Clone)]
pub struct Privacy {
    /// For what lies under no listed prefix.
    private_by_default: bool,
    private: Vec<Prefixes>,
    public: Vec<Prefixes>,
}

impl Privacy {
    pub fn of(config: &Config) -> Result<Self> {
        let parse = |key: &str, texts: &[String]| -> Result<Vec<Prefixes>> {
            let parsed = texts.iter().map(|text| {
                let prefixes = parse_prefixes(text).context(format_args!("{key}: {text:?}"))?;
                Ok(prefixes.and_nested())
            });
            parsed.collect()
        };
        let api = &config.api;
        Ok(Self {
            private_by_default: api.private_downloads,
            private: parse("api.private_prefixes", &api.private_prefixes)?,
            public: parse("api.public_prefixes", &api.public_prefixes)?,
        })
    }

    pub fn is_all_public(&self) -> bool {
        !self.private_by_default && self.private.is_empty()
    }

    /// The longest listed prefix around `path` decides, and a private one wins a tie.
    pub fn is_private(&self, storage: &Storage, path: &str) -> bool {
        // A private prefix that names no storage is private in all, which errs on the safe side.
        let private = (self.private.iter())
            .filter(|it| it.storage == *storage || it.storage == Storage::Root)
            .map(|it| (it, true));
        let public = (self.public.iter())
            .filter(|it| it.storage == *storage)
            .map(|it| (it, false));
        let around = private.chain(public).filter(|(it, _)| it.is_around(path));
        let nearest = around.map(|(it, is_private)| (it.directory.len(), is_private));
        nearest.max().map_or(self.private_by_default, |(_, it)| it)
    }

    pub fn hides(&self, location: &Location) -> bool {
        self.is_private(&location.storage, location.directory())
    }

    /// The private prefixes that hide no publication. A misspelt one leaves the real one public.
    pub fn unused_prefixes(&self, shelf: &Shelf) -> Result<Vec<String>> {
        let publications = shelf.store.read()?.publications()?;
        let is_used = |listed: &Prefixes| {
            (publications.iter()).any(|it| listed.is_around(it.location.directory()))
        };
        let unused = self.private.iter().filter(|listed| !is_used(listed));
        Ok(unused.map(|listed| listed.directory.clone()).collect())
    }
}

/// What a client may download beside what is public.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Reach {
    Everything,
    Only(Vec<Prefixes>),
}

impl Reach {
    pub fn of(token: Option<&Token>) -> Self {
        let mut named = Vec::new();
        for scope in token.iter().flat_map(|token| &token.scopes) {
            match scope {
                Scope::Download(prefixes) => named.push(prefixes.clone()),
                _ if scope.includes_read() => return Self::Everything,
                _ => {}
            }
        }
        Self::Only(named)
    }

    pub fn includes(&self, location: &Location) -> bool {
        self.any(|prefixes| prefixes.contains(location))
    }

    /// Whether it names a prefix around `path`.
    pub fn is_around(&self, storage: &Storage, path: &str) -> bool {
        self.any(|prefixes| prefixes.storage == *storage && prefixes.is_around(path))
    }

    /// Whether it names any prefix of `storage`.
    pub fn enters(&self, storage: &Storage) -> bool {
        self.any(|prefixes| prefixes.storage == *storage)
    }

    fn any(&self, test: impl Fn(&Prefixes) -> bool) -> bool {
        match self {
            Self::Everything => true,
            Self::Only(named) => named.iter().any(test),
        }
    }
}
