//! The query language and dependency resolution, on packages in memory.

mod dependencies;
mod language;
mod query_properties;
mod resolver_properties;

use debshelf::format::{Checksums, Package, PackageFile, PackageKind, Stanza};

use crate::support::*;

/// [`deb_of`] in memory. The architecture `source` makes a source package.
fn package(spec: &str) -> Package {
    let deb = deb_of(spec);
    let mut control = Stanza::parse(&deb.control()).unwrap();
    let mut kind = PackageKind::Binary;
    if control.get("Architecture") == Some(b"source") {
        control.set("Architecture", "any");
        kind = PackageKind::Source;
    } else if control.get("Package-Type") == Some(b"udeb") {
        kind = PackageKind::Udeb;
    }
    let file = PackageFile::new(deb.file_name(), Checksums::of(spec.as_bytes()));
    Package::new(kind, &control, vec![file]).unwrap()
}

fn packages(specs: &[impl AsRef<str>]) -> Vec<Package> {
    specs.iter().map(|spec| package(spec.as_ref())).collect()
}
