//! Verbatim mirrors and their publications. The root that serves them has no key.

mod clients;
mod fallbacks;
mod front_ends;
mod lifecycle;
mod odd_upstreams;

use std::fs;

use super::archive::PACKAGES;
use super::*;

const CONTRIB: &str = "contrib/binary-amd64/Packages";
const IMAGES: &str = "main/installer-amd64/current/images";
const UPGRADER: &str = "main/dist-upgrader-all/current";

/// An upstream with every kind of file that Debian and Ubuntu have, and a root to copy it.
struct Faithful {
    shelf: Sandbox,
    archive: ForeignArchive,
    server: Server,
    key: GpgKey,
    /// Holds the secret half of `key`, out of the root's reach.
    _signer: Sandbox,
    /// Listed beside the indexes, as they are.
    extras: Tree,
    day: u32,
}

impl Faithful {
    /// With no packages, and nothing published.
    fn bare() -> Self {
        let shelf = Sandbox::new().with_config(json!({"downloadRetries": 0}));
        let signer = Sandbox::new();
        let key = GpgKey::generate(&signer, "upstream");
        let mut archive = ForeignArchive::new(shelf.mkdir("upstream"));
        archive.set("Acquire-By-Hash", "yes");
        archive.forms = vec![Packing::Plain, Packing::Xz];
        archive.release_sums = vec!["SHA256"];
        let server = Server::http(&archive.root);
        Self {
            shelf,
            archive,
            server,
            key,
            _signer: signer,
            extras: Tree::new(),
            day: 0,
        }
    }

    fn with_app() -> Self {
        let mut scene = Self::bare();
        scene.archive.add(&Deb::new("app", "1"));
        scene.release();
        scene
    }

    fn rich() -> Self {
        let mut scene = Self::bare();
        let archive = &mut scene.archive;
        archive.set("Components", "main contrib");
        archive.set("Architectures", "amd64 arm64");
        archive.add_as(PACKAGES, &Deb::new("app", "1"), "pool/odd place/a+b,c.deb");
        archive.add_to(CONTRIB, &Deb::new("extra", "1"));
        archive.append("contrib/binary-arm64/Packages", "");
        archive.append("contrib/source/Sources", "");
        archive.add_to(
            "main/binary-arm64/Packages",
            &Deb::new("app", "1").arch("arm64"),
        );
        let udeb = Deb::new("di", "1").udeb();
        archive.add_to("main/debian-installer/binary-amd64/Packages", &udeb);
        archive.add_source("main/source/Sources", &SourcePackage::new("app", "1"));
        archive.append("main/Contents-amd64", "usr/bin/app utils/app\n");
        archive.append("main/Contents-arm64", "usr/bin/app64 utils/app\n");
        archive.append(
            "main/i18n/Translation-de",
            "Package: app\nDescription-de: Hallo\n",
        );
        archive.append("main/dep11/Components-amd64.yml", "File: DEP-11\n");
        archive.append("main/cnf/Commands-amd64", "name: app\ncommands: app\n");
        let image = write_file(archive.path(&format!("{IMAGES}/netboot/mini.iso")), "image");
        let sums = format!(
            "{}  ./netboot/mini.iso\n",
            sha256_hex(fs::read(image).unwrap())
        );
        let upgrader = |name: &str| archive.path(&format!("{UPGRADER}/{name}"));
        write_file(upgrader("stable.tar.gz"), "upgrader");
        write_file(
            upgrader("stable.tar.gz.gpg"),
            scene.key.sign_detached("upgrader"),
        );
        write_file(upgrader("ReleaseAnnouncement.html"), "<p>Welcome");
        scene
            .extras
            .insert(format!("{IMAGES}/SHA256SUMS"), sums.into());
        scene
            .extras
            .insert("main/dep11/icons-48x48.tar.gz".into(), "icons".into());
        scene.extras.insert(
            "main/binary-amd64/Release".into(),
            "Component: main\n".into(),
        );
        scene.release();
        scene
    }

    /// Signs a Release of the next day. As Debian does, it lists plain indexes that are not there.
    fn release(&mut self) {
        self.day += 1;
        let date = jiff::civil::date(2026, 1, self.day as i8);
        let date = date.strftime("%a, %d %b %Y 00:00:00 UTC").to_string();
        self.archive.set("Date", &date);
        let mut files = self.archive.index_files();
        files.extend(self.extras.clone());
        let release = self.archive.publish_files(&files);
        for (path, text) in &self.archive.indexes {
            let plain = self.archive.path(path);
            let by_hash = format!("by-hash/SHA256/{}", sha256_hex(text));
            fs::remove_file(plain.with_file_name("").join(by_hash)).ok();
            fs::remove_file(plain).unwrap();
        }
        write_file(self.archive.path("InRelease"), self.key.clearsign(&release));
        write_file(
            self.archive.path("Release.gpg"),
            self.key.sign_detached(&release),
        );
    }

    /// Upstream replaces `app`, and deletes the files of the version before.
    fn move_on(&mut self, from: &str, to: &str) {
        self.archive.remove("app");
        let old = format!("pool/{}", Deb::new("app", from).file_name());
        fs::remove_file(self.archive.root.join(old)).unwrap();
        self.archive.add(&Deb::new("app", to));
        self.release();
    }

    fn create_line(&self, flags: &str, name: &str, place: &str) -> String {
        let (keyring, url) = (self.key.keyring.display(), self.server.url());
        format!("mirror create -verbatim -keyring={keyring} {flags} {name} {url} {place}")
    }

    /// Makes and updates the mirror `m`, and publishes it under `debian`.
    #[track_caller]
    fn publish(&self, flags: &str, place: &str) {
        self.shelf.ok(self.create_line(flags, "m", place));
        self.shelf.ok("mirror update m");
        self.shelf.ok("publish mirror m debian");
    }

    fn client(&self, apt: Apt, serving: &Serving, rest: &str) -> Apt {
        apt.signed(format!("{}/{rest}", serving.url), &self.key.keyring)
    }

    /// What an export has under a prefix, but for the pages that stand beside any archive.
    fn exported(&self, prefix: &str) -> Tree {
        self.shelf.ok("export out");
        archive_files(read_tree(self.shelf.path("out").join(prefix)))
    }

    fn upstream(&self) -> Tree {
        read_tree(&self.archive.root)
    }
}

fn archive_files(mut tree: Tree) -> Tree {
    tree.retain(|path, _| path.starts_with("dists/") || path.starts_with("pool/"));
    tree
}

fn app_path(version: &str) -> String {
    format!("debian/pool/{}", Deb::new("app", version).file_name())
}
