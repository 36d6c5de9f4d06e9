//! What a file is, going by its name.

use std::path::Path;

use super::PackageKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Package(PackageKind),
    Changes,
    Buildinfo,
    Other,
}

impl FileKind {
    pub const DSC: Self = Self::Package(PackageKind::Source);

    /// The extension may be in any case.
    pub fn of(name: impl AsRef<Path>) -> Self {
        let extension = name.as_ref().extension().unwrap_or_default();
        let known = [
            ("deb", Self::Package(PackageKind::Binary)),
            ("ddeb", Self::Package(PackageKind::Binary)),
            ("udeb", Self::Package(PackageKind::Udeb)),
            ("dsc", Self::DSC),
            ("changes", Self::Changes),
            ("buildinfo", Self::Buildinfo),
        ];
        let found = known
            .into_iter()
            .find(|(known, _)| extension.eq_ignore_ascii_case(known));
        found.map_or(Self::Other, |(_, kind)| kind)
    }
}
