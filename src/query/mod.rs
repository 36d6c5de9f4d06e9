//! The query language and dependency resolution, on packages in memory.
//!
//! `docs/queries.md` describes both as users see them.

mod architecture;
pub mod archive;
mod catalog;
mod closure;
mod expr;
mod installable;
mod parse;
mod pattern;
mod solver;
mod subject;
mod syntax_error;
mod verify;

use std::collections::{BTreeSet, HashSet};

use rayon::prelude::*;

pub use architecture::{base_of_variant, is_for_architecture, machine_architectures, runs_on};
pub use catalog::Follow;
pub use closure::Resolver;
pub use expr::Term;
pub use pattern::shell_pattern;
pub use syntax_error::{Problem, SyntaxError};
pub use verify::missing_dependencies;

use crate::format::{Package, PackageKey, PackageKind, Stanza};
use expr::Expr;
use subject::Subject;

const ALL: &str = "all";
const SOURCE: &str = "source";

/// Which versions of a package an installation may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Versions {
    /// apt's candidates.
    Newest,
    /// What a user can get with `name=version` or a pin.
    Any,
}

#[derive(Debug, Clone)]
pub struct Query(Expr);

impl Query {
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        parse::parse(text).map(Self)
    }

    /// Matches what any of the texts matches, as several queries on one command line do.
    pub fn parse_any(texts: &[impl AsRef<str>]) -> Result<Self, SyntaxError> {
        let queries = texts.iter().map(|text| Self::parse(text.as_ref()));
        queries.collect::<Result<_, _>>().map(Self::any_of)
    }

    pub fn any_of(queries: Vec<Self>) -> Self {
        Self(Expr::any(
            queries.into_iter().map(|query| query.0).collect(),
        ))
    }

    /// Matches every package.
    pub fn everything() -> Self {
        Self(Expr::All(Vec::new()))
    }

    /// Matches the packages that have this control field.
    pub fn has_field(name: &str) -> Self {
        Self(Expr::Field(expr::Field::Control(name.to_owned()), None))
    }

    /// The packages and control fields that it names, each once.
    pub fn terms(&self) -> BTreeSet<Term<'_>> {
        self.0.terms().into_iter().collect()
    }

    pub fn matches(&self, package: &Package) -> bool {
        self.0.decide(Subject::package(package)) == Some(true)
    }

    /// The answer, if name, version and architecture are enough to give it.
    pub fn matches_key(&self, key: &PackageKey) -> Option<bool> {
        self.0.decide(Subject::key(key))
    }

    /// For the rules of uploaders.json. Only field terms can match: an upload is no package.
    pub fn matches_changes(&self, changes: &Stanza) -> bool {
        self.0.decide(Subject::Changes(changes)) == Some(true)
    }

    /// The positions of the packages that match, in order.
    pub fn select(&self, packages: &[Package]) -> Vec<usize> {
        let positions = (0..packages.len()).into_par_iter();
        positions
            .filter(|&at| self.matches(&packages[at]))
            .collect()
    }
}

/// `selected`, and the source packages that its binaries were built from, in order.
pub fn with_sources(packages: &[Package], selected: &[usize]) -> Vec<usize> {
    let wanted: HashSet<_> = (selected.iter().map(|&at| &packages[at]))
        .map(|package| (package.source_name(), package.source_version()))
        .collect();
    let sources = packages.iter().enumerate().filter(|(_, package)| {
        package.kind == PackageKind::Source && wanted.contains(&(package.name(), package.version()))
    });
    let all: BTreeSet<_> = sources
        .map(|(at, _)| at)
        .chain(selected.iter().copied())
        .collect();
    all.into_iter().collect()
}
