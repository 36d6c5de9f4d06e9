//! All that decides whether a binary package can be installed, as one line with tabs.

use std::borrow::Cow;

use crate::format::{Package, PackageKey, PackageKind, Relation};

#[derive(Debug, Clone, Copy)]
pub struct PackageRelations<'a> {
    /// As the store has it.
    pub key: &'a str,
    pub name: &'a str,
    pub version: &'a str,
    pub architecture: &'a str,
    /// Its variant, or else its architecture.
    pub built_for: &'a str,
    pub is_essential: bool,
    pub(super) multi_arch: MultiArch,
    provides: &'a str,
    /// With Pre-Depends.
    pub(super) depends: &'a str,
    pub(super) conflicts: &'a str,
    pub(super) breaks: &'a str,
    replaces: &'a str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum MultiArch {
    No,
    Same,
    Foreign,
    Allowed,
}

impl<'a> PackageRelations<'a> {
    /// Changes whenever [`Self::line`] does.
    pub const FORMAT: u32 = 1;

    /// With its newline. `None` for what apt does not install: sources, udebs and installers.
    pub fn line(key: &PackageKey, package: &Package) -> Option<String> {
        if package.kind != PackageKind::Binary {
            return None;
        }
        let field = |name| package.control.text(name).unwrap_or_default();
        let depends = [field("Pre-Depends"), field("Depends")].join(",");
        let columns: [Cow<str>; 12] = [
            key.as_str().into(),
            package.name().into(),
            package.version().into(),
            package.architecture().into(),
            package.built_for().into(),
            field("Essential"),
            field("Multi-Arch"),
            field("Provides"),
            depends.into(),
            field("Conflicts"),
            field("Breaks"),
            field("Replaces"),
        ];
        let mut line = Vec::with_capacity(512);
        for column in &columns {
            let on_one_line = |byte: u8| if byte < b' ' { b' ' } else { byte };
            line.extend(column.bytes().map(on_one_line).chain([b'\t']));
        }
        line.push(b'\n');
        String::from_utf8(line).ok()
    }

    pub fn parse(line: &'a str) -> Self {
        let (mut tabs, mut start) = (memchr::memchr_iter(b'\t', line.as_bytes()), 0);
        let mut column = || {
            tabs.next()
                .map_or("", |end| &line[std::mem::replace(&mut start, end + 1)..end])
        };
        Self {
            key: column(),
            name: column(),
            version: column(),
            architecture: column(),
            built_for: column(),
            is_essential: column().eq_ignore_ascii_case("yes"),
            multi_arch: match column() {
                kind if kind.eq_ignore_ascii_case("same") => MultiArch::Same,
                kind if kind.eq_ignore_ascii_case("foreign") => MultiArch::Foreign,
                kind if kind.eq_ignore_ascii_case("allowed") => MultiArch::Allowed,
                _ => MultiArch::No,
            },
            provides: column(),
            depends: column(),
            conflicts: column(),
            breaks: column(),
            replaces: column(),
        }
    }

    /// `name_version_arch`, as packages are shown to users.
    pub fn label(&self) -> String {
        [self.name, self.version, self.built_for].join("_")
    }

    /// Whether either says that the two are not to be unpacked side by side, or takes over the other's
    /// files. Breaks does neither: dpkg leaves a broken package's files in place.
    pub fn may_share_paths_with(&self, other: &Self) -> bool {
        let yields = |one: &Self, other: &Self| {
            // Replaces goes by real names alone.
            relations(one.replaces).any(|named| other.is(&named))
                || relations(one.conflicts).any(|named| other.answers_to(&named))
        };
        self.name == other.name || yields(self, other) || yields(other, self)
    }

    /// Whether it depends on the name of `other`, but not in that version.
    pub fn needs_another_version_of(&self, other: &Self) -> bool {
        self.depends.contains(other.name)
            && relations(self.depends).any(|named| named.name == other.name && !other.is(&named))
    }

    pub(super) fn answers_to(&self, named: &Relation) -> bool {
        let is_named = |(name, version)| name == named.name && accepts(named, version);
        self.is(named) || self.provided().any(is_named)
    }

    fn is(&self, named: &Relation) -> bool {
        self.name == named.name && accepts(named, Some(self.version))
    }

    pub(super) fn provided(&self) -> impl Iterator<Item = (&'a str, Option<&'a str>)> + use<'a> {
        relations(self.provides).map(|it| (it.name, it.constraint.map(|given| given.version)))
    }

    pub(super) fn needed_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let names = sides(self.depends).map(|side| {
            let is_in_name = |byte: &u8| !b" (:[<".contains(byte);
            &side[..side.bytes().take_while(is_in_name).count()]
        });
        names.filter(|name| !name.is_empty())
    }
}

/// A name that is provided without a version satisfies no relation that has one.
pub(super) fn accepts(named: &Relation, version: Option<&str>) -> bool {
    (named.constraint).is_none_or(|wanted| version.is_some_and(|it| wanted.accepts(it)))
}

fn sides(field: &str) -> impl Iterator<Item = &str> {
    let sides = field.split([',', '|']).map(str::trim_ascii);
    sides.filter(|side| !side.is_empty())
}

/// Those that can be read.
pub(super) fn relations(field: &str) -> impl Iterator<Item = Relation<'_>> {
    sides(field).filter_map(|side| Relation::parse(side).ok())
}
