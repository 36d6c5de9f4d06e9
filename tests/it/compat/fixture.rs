//! Packages, and an archive to mirror, for both programs to work on.

use std::path::PathBuf;

use crate::support::*;

pub const NAMES: [&str; 7] = [
    "app",
    "app-data",
    "libfoo1",
    "libfoo-dev",
    "mailer",
    "tool",
    "zed",
];

pub struct Fixture {
    /// The files that `repo add` can be given.
    pub files: Vec<PathBuf>,
    pub upstream: FileServer,
    home: Sandbox,
}

impl Fixture {
    pub fn new() -> Self {
        let home = Sandbox::real_aptly();
        let mut files = Vec::new();
        for (directory, version) in [
            ("old", "1.0-1"),
            ("new", "1.10-1"),
            ("next", "2:0.9~rc1+b1-2"),
        ] {
            let debs = debs(version).into_iter();
            files.extend(debs.map(|deb| deb.write(home.path("debs").join(directory))));
        }
        for (name, version) in [("app", "1.0-1"), ("libfoo", "1.10-1")] {
            let source =
                SourcePackage::new(name, version).field("Build-Depends", "tool,zed (>= 1)");
            files.push(source.write(home.path("debs/source")));
        }
        for (directory, version) in [("old", "1.0-1"), ("new", "1.10-1")] {
            files.push(
                Deb::new("tool-udeb", version)
                    .udeb()
                    .write(home.path("debs").join(directory)),
            );
        }

        // Other bytes under a name and version that are taken.
        files.push(
            Deb::new("zed", "1.0-1")
                .file("usr/bin/zed", "again")
                .write(home.path("debs/rebuilt")),
        );

        write_upload(&home);

        home.ok("task run repo create main, repo add main debs/old debs/source, repo create contrib, repo add contrib debs/new");
        home.ok("publish repo -skip-signing -skip-contents -distribution=stable -origin=Upstream -component=main,contrib main contrib");
        home.ok("publish repo -skip-signing -skip-contents -distribution=backports -notautomatic=yes -component=extra contrib");
        Self {
            files,
            upstream: FileServer::serve(home.root().join("public")),
            home,
        }
    }

    pub fn directory(&self, name: &str) -> String {
        self.home.path("debs").join(name).display().to_string()
    }
}

/// An unsigned upload for the distribution `d`.
fn write_upload(home: &Sandbox) {
    let deb = Deb::new("zed", "3.0-1");
    deb.write(home.path("debs/upload"));
    let sums = checksum_fields(
        &Tree::from([(deb.file_name(), deb.bytes())]),
        "utils extra ",
    );
    let fields = "Format: 1.8\nSource: zed\nBinary: zed\nArchitecture: amd64\nVersion: 3.0-1";
    home.write(
        "debs/upload/zed.changes",
        format!("{fields}\nDistribution: d\n{sums}"),
    );
}

fn debs(version: &str) -> Vec<Deb> {
    let deb = |name| Deb::new(name, version).field("Section", "utils");
    let library = |name| {
        deb(name)
            .field("Source", "libfoo (1.10-1)")
            .field("Multi-Arch", "same")
    };
    let app = deb("app")
        .field("Depends", "libfoo1 (>= 1.0),app-data, mail-agent | tool")
        .field("Recommends", "zed")
        .field(
            "Description",
            "an application <&>\n Of two paragraphs.\n .\n  * indented, é",
        );
    let mut mailer = deb("mailer").file("usr/share/common/file", "b");
    // Of several providers, aptly takes one at random.
    if version == "1.0-1" {
        mailer = mailer.field("Provides", "mail-agent");
    }
    vec![
        app.clone(),
        app.arch("i386"),
        deb("app-data")
            .arch("all")
            .field("Source", "app")
            .file("usr/share/common/file", "a"),
        library("libfoo1"),
        library("libfoo1")
            .arch("i386")
            .field("Pre-Depends", "absent"),
        library("libfoo-dev").field("Depends", &format!("libfoo1 (= {version})")),
        mailer,
        deb("tool")
            .arch("all")
            .field("Suggests", "mailer")
            .field("X-Custom", "value"),
        deb("zed").field("Priority", "extra"),
    ]
}
