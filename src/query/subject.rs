//! What a query is asked about: a package, only its key, or an upload.

use std::borrow::Cow;

use super::expr::Field;
use super::{SOURCE, is_for_architecture, runs_on};
use crate::format::{Package, PackageKey, PackageKind, Relation, Stanza};

#[derive(Debug, Clone, Copy)]
pub struct Identity<'a> {
    pub name: &'a str,
    pub version: &'a str,
    /// What it is built for: its variant, if it has one.
    pub architecture: &'a str,
    pub base_architecture: &'a str,
}

impl<'a> Identity<'a> {
    pub fn of(package: &'a Package) -> Self {
        Self {
            name: package.name(),
            version: package.version(),
            architecture: package.built_for(),
            base_architecture: package.architecture(),
        }
    }

    pub fn is_for(&self, architecture: &str) -> bool {
        is_for_architecture(self.architecture, architecture)
    }

    pub fn is_variant(&self) -> bool {
        self.architecture != self.base_architecture
    }

    /// Those of `architectures` on which its dependencies count. A plain build's count on a variant
    /// only in place of its own architecture.
    pub fn resolved_on(self, architectures: &[String]) -> impl Iterator<Item = &str> {
        let has_own = architectures.iter().any(|name| name == self.architecture);
        let counts =
            move |name: &&str| self.is_for(name) || (!has_own && runs_on(self.architecture, name));
        architectures.iter().map(String::as_str).filter(counts)
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Subject<'a> {
    Key(Identity<'a>),
    Package(Identity<'a>, &'a Package),
    Changes(&'a Stanza),
}

impl<'a> Subject<'a> {
    pub fn key(key: &'a PackageKey) -> Self {
        Self::Key(Identity {
            name: key.name(),
            version: key.version(),
            architecture: key.arch(),
            base_architecture: key.base_arch(),
        })
    }

    pub fn package(package: &'a Package) -> Self {
        Self::Package(Identity::of(package), package)
    }

    pub fn identity(self) -> Option<Identity<'a>> {
        match self {
            Self::Key(identity) | Self::Package(identity, _) => Some(identity),
            Self::Changes(_) => None,
        }
    }

    /// Empty for a field that is not there; `None` if only the package's record can tell.
    pub fn field(self, field: &Field) -> Option<Cow<'a, str>> {
        let (own, package) = match (self, field) {
            (Self::Changes(stanza), Field::Control(name)) => {
                return Some(stanza.text(name).unwrap_or_default());
            }
            (Self::Changes(_), _) => return Some(Cow::default()),
            (Self::Key(own), _) => (own, None),
            (Self::Package(own, package), _) => (own, Some(package)),
        };
        let is_source = own.architecture == SOURCE;
        Some(Cow::Borrowed(match field {
            Field::Name => own.name,
            Field::Version => own.version,
            Field::Architecture => own.architecture,
            Field::PackageType if is_source => SOURCE,
            Field::PackageType if package?.kind == PackageKind::Udeb => "udeb",
            Field::PackageType => "deb",
            Field::Source | Field::SourceVersion if is_source => "",
            Field::Source => package?.source_name(),
            Field::SourceVersion => package?.source_version(),
            Field::Control(name) => match name.as_str() {
                "Package" => own.name,
                "Version" => own.version,
                "Architecture" if !is_source => own.base_architecture,
                _ => return Some(package?.control.text(name).unwrap_or_default()),
            },
        }))
    }

    /// Whether `test` accepts a provided name with its version; `None` if only the record can tell.
    pub fn provides_any(self, test: impl Fn(&str, Option<&str>) -> bool) -> Option<bool> {
        match self {
            Self::Key(_) => None,
            Self::Package(_, package) => {
                Some(provided(package).any(|(name, version)| test(name, version)))
            }
            Self::Changes(_) => Some(false),
        }
    }
}

/// The comma-separated parts of a relationship field, unparsed.
pub fn clauses<'a>(package: &'a Package, field: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let parts = package
        .control
        .get(field)
        .unwrap_or_default()
        .split(|&byte| byte == b',');
    parts
        .map(|part| std::str::from_utf8(part).map_or("\u{fffd}", str::trim_ascii))
        .filter(|part| !part.is_empty())
}

/// The names that a package provides, each with its version if it gives one.
pub fn provided(package: &Package) -> impl Iterator<Item = (&str, Option<&str>)> {
    let relations = clauses(package, "Provides").filter_map(|text| Relation::parse(text).ok());
    relations.map(|relation| {
        (
            relation.name,
            relation.constraint.map(|given| given.version),
        )
    })
}
