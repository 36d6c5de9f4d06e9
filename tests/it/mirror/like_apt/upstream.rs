//! An upstream that is described first, so that mutations can change it, and then written.

use std::fmt;

use rand::Rng;
use rand::seq::SliceRandom;

use crate::mirror::archive::{ForeignArchive, PACKAGES};
use crate::mirror::server::Server;
use crate::support::*;

pub struct Upstream {
    pub archive: ForeignArchive,
    pub server: Server,
    pub is_flat: bool,
    pub is_verified: bool,
    pub with_sources: bool,
    /// Which of InRelease, Release and Release.gpg are there.
    pub release_files: Vec<&'static str>,
    /// Release lists this and the plain form. Only this one is served, unless `serves_plain`.
    pub packing: Packing,
    pub serves_plain: bool,
    /// What comes after the server's address in the source's URL.
    pub url_path: &'static str,
    /// Each step of writing ends with its list of changes.
    pub on_archive: Vec<fn(&mut ForeignArchive, &str)>,
    pub on_index: Vec<fn(&str) -> String>,
    pub on_files: Vec<fn(&mut Tree, &str)>,
    pub on_release: Vec<fn(&str) -> String>,
    pub on_disk: Vec<fn(&Upstream)>,
}

impl Upstream {
    pub fn random(rng: &mut impl Rng, mut archive: ForeignArchive, server: Server) -> Self {
        let packings = [
            Packing::Gzip,
            Packing::Xz,
            Packing::Zstd,
            Packing::Bzip2,
            Packing::Lzma,
        ];
        let signed: [&[_]; 3] = [
            &["InRelease"],
            &["Release", "Release.gpg"],
            &["InRelease", "Release", "Release.gpg"],
        ];
        if rng.gen_bool(0.3) {
            archive.set("Acquire-By-Hash", "yes");
        }
        archive.root.push("debian");
        Self {
            archive,
            server,
            is_flat: rng.gen_bool(0.25),
            is_verified: rng.gen_bool(0.7),
            with_sources: rng.gen_bool(0.3),
            release_files: signed.choose(rng).unwrap().to_vec(),
            packing: *packings.choose(rng).unwrap(),
            serves_plain: rng.gen_bool(0.5),
            url_path: "/debian",
            on_archive: Vec::new(),
            on_index: Vec::new(),
            on_files: Vec::new(),
            on_release: Vec::new(),
            on_disk: Vec::new(),
        }
    }

    /// What follows the options in sources.list, and the name in `mirror create`.
    pub fn source_line(&self) -> String {
        let suite = if self.is_flat { "./" } else { "stable main" };
        format!("{}{} {suite}", self.server.url(), self.url_path)
    }

    pub fn index(&self) -> &'static str {
        if self.is_flat { "Packages" } else { PACKAGES }
    }

    pub fn write(&mut self, key: &GpgKey) {
        let index = self.index();
        self.fill(index);
        let mut files = self.archive.index_files();
        self.on_files
            .iter()
            .for_each(|edit| edit(&mut files, index));
        let release = self.archive.publish_files(&files);
        let release = (self.on_release.iter()).fold(release, |text, edit| edit(&text));
        self.archive.delete("Release");
        for name in &self.release_files {
            let bytes = match *name {
                "InRelease" => key.clearsign(&release),
                "Release.gpg" => key.sign_detached(&release),
                _ => release.clone().into_bytes(),
            };
            write_file(self.archive.path(name), bytes);
        }
        if !self.serves_plain {
            self.remove(index);
        }
        self.on_disk.iter().for_each(|edit| edit(self));
    }

    fn fill(&mut self, index: &str) {
        let archive = &mut self.archive;
        if self.is_flat {
            archive.flatten("");
            archive.fields.remove("Suite");
        }
        archive.forms = vec![Packing::Plain, self.packing];
        archive.add_to(index, &Deb::new("app", "1.0").field("Depends", "data"));
        archive.add_to(index, &Deb::new("data", "2").arch("all"));
        let sources = if self.is_flat {
            "Sources"
        } else {
            "main/source/Sources"
        };
        archive.add_source(sources, &SourcePackage::new("src", "1.0-1"));
        self.on_archive.iter().for_each(|edit| edit(archive, index));
        if archive.indexes.contains_key(index) {
            self.on_index
                .iter()
                .for_each(|edit| archive.edit(index, edit));
        }
    }

    /// Removes a file below Release, if it is there.
    pub fn remove(&self, path: &str) {
        std::fs::remove_file(self.archive.path(path)).ok();
    }
}

impl fmt::Display for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let traits = [
            (self.is_flat, "flat"),
            (self.is_verified, "verified"),
            (self.with_sources, "with sources"),
            (self.serves_plain, "plain served"),
            (
                self.archive.fields.contains_key("Acquire-By-Hash"),
                "by hash",
            ),
        ];
        let traits: Vec<_> = traits.iter().filter(|it| it.0).map(|it| it.1).collect();
        write!(f, "{traits:?} {:?} {:?}", self.packing, self.release_files)
    }
}
