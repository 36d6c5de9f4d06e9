//! The site, the changelogs, and derived files in exports.

mod browser;
mod changelogs;
mod files;
mod pages;

use crate::support::*;

const CHANGELOG: &str = "\
app (2:1.1~rc1+git) stable; urgency=medium

  * Mend <b>everything</b>.

 -- A Maintainer <maintainer@example.org>  Mon, 05 Jan 2026 10:00:00 +0000
";

fn with_changelog(deb: Deb, name: &str, text: &str) -> Deb {
    let path = format!("usr/share/doc/{name}/changelog.Debian.gz");
    deb.file(&path, Packing::Gzip.compress(text.as_bytes()))
}

/// Adds and publishes enough names for several files of each kind.
fn publish_many(archive: &Archive) {
    for number in 0..1200 {
        let deb = Deb::new(&format!("filler{number}"), "1").without_files();
        let deb = deb.field("Description", &format!("sample number n{number}n"));
        deb.packing(Packing::Plain, Packing::Plain)
            .write(archive.path("many"));
    }
    archive.ok("repo add main many");
    archive.ok("publish repo main");
}
