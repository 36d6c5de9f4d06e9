//! Someone else's archive, written without any of the product's code.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use sha2::Digest;

use crate::support::*;

pub const PACKAGES: &str = "main/binary-amd64/Packages";

pub struct ForeignArchive {
    pub root: PathBuf,
    /// The directory of Release. It ends in `/`, or is empty.
    pub dist: String,
    pub fields: BTreeMap<&'static str, String>,
    /// The plain text of each index, by its path below `dist`.
    pub indexes: BTreeMap<String, String>,
    /// The forms in which each index is listed and written.
    pub forms: Vec<Packing>,
    /// The sums that later entries of Packages get.
    pub package_sums: Vec<&'static str>,
    pub release_sums: Vec<&'static str>,
}

impl ForeignArchive {
    pub fn new(root: PathBuf) -> Self {
        let fields = [
            ("Origin", "Upstream"),
            ("Suite", "stable"),
            ("Date", "Thu, 01 Jan 2026 00:00:00 UTC"),
            ("Architectures", "amd64"),
            ("Components", "main"),
        ];
        Self {
            root,
            dist: "dists/stable/".to_owned(),
            fields: fields.map(|(name, value)| (name, value.to_owned())).into(),
            indexes: BTreeMap::from([(PACKAGES.to_owned(), String::new())]),
            forms: vec![Packing::Plain, Packing::Gzip],
            package_sums: vec!["MD5sum", "SHA256"],
            release_sums: vec!["MD5Sum", "SHA256"],
        }
    }

    /// Turns it into a flat repository in `directory`.
    pub fn flatten(&mut self, directory: &str) {
        self.dist = directory.to_owned();
        self.indexes.clear();
        self.fields
            .retain(|name, _| !matches!(*name, "Components" | "Architectures"));
    }

    pub fn set(&mut self, field: &'static str, value: &str) {
        self.fields.insert(field, value.to_owned());
    }

    /// Gives the path of the file.
    pub fn add(&mut self, deb: &Deb) -> String {
        self.add_to(PACKAGES, deb)
    }

    pub fn add_to(&mut self, index: &str, deb: &Deb) -> String {
        let path = format!("pool/{}", deb.file_name());
        self.add_as(index, deb, &path);
        path
    }

    pub fn add_as(&mut self, index: &str, deb: &Deb, path: &str) {
        let bytes = deb.bytes();
        let mut entry = String::from_utf8(deb.control()).unwrap();
        entry += &format!("Filename: {path}\nSize: {}\n", bytes.len());
        for field in &self.package_sums {
            entry += &format!("{field}: {}\n", sum(field, &bytes));
        }
        self.append(index, &format!("{entry}\n"));
        write_file(self.root.join(path), bytes);
    }

    pub fn add_source(&mut self, index: &str, source: &SourcePackage) {
        source.write(self.root.join("pool"));
        let (dsc, mut files) = (source.dsc(), source.tarballs());
        files.insert(source.dsc_name(), dsc.clone().into_bytes());
        let fields = dsc
            .split("Checksums-Sha1:")
            .next()
            .unwrap()
            .replace("Source:", "Package:");
        let sums = checksum_fields(&files, "");
        self.append(index, &format!("{fields}Directory: pool\n{sums}\n"));
    }

    pub fn append(&mut self, index: &str, text: &str) {
        self.indexes
            .entry(index.to_owned())
            .or_default()
            .push_str(text);
    }

    pub fn edit(&mut self, index: &str, change: impl FnOnce(&str) -> String) {
        let text = self.indexes.get_mut(index).unwrap();
        *text = change(text);
    }

    pub fn remove(&mut self, name: &str) {
        let field = format!("Package: {name}\n");
        self.edit(PACKAGES, |text| {
            text.split_inclusive("\n\n")
                .filter(|entry| !entry.contains(&field))
                .collect()
        });
    }

    /// Of a file below `dist`.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.root.join(format!("{}{relative}", self.dist))
    }

    pub fn delete(&self, relative: &str) {
        fs::remove_file(self.path(relative)).unwrap();
    }

    /// Writes the indexes and an unsigned Release, and gives the text of that.
    pub fn publish(&self) -> String {
        self.publish_files(&self.index_files())
    }

    /// Each index in each form, by its path below `dist`.
    pub fn index_files(&self) -> Tree {
        let mut files = Tree::new();
        for (path, text) in &self.indexes {
            for form in &self.forms {
                files.insert(
                    format!("{path}{}", form.extension()),
                    form.compress(text.as_bytes()),
                );
            }
        }
        files
    }

    pub fn publish_files(&self, files: &Tree) -> String {
        let fields = self
            .fields
            .iter()
            .map(|(name, value)| format!("{name}: {value}\n"));
        let mut release: String = fields.collect();
        for field in &self.release_sums {
            release += &format!("{field}:\n");
            for (path, bytes) in files {
                release += &format!(" {} {} {path}\n", sum(field, bytes), bytes.len());
            }
        }
        for (path, bytes) in files {
            let written = write_file(self.path(path), bytes);
            if self.fields.contains_key("Acquire-By-Hash") {
                let by_hash = format!("by-hash/SHA256/{}", sha256_hex(bytes));
                write_file(written.with_file_name("").join(by_hash), bytes);
            }
        }
        write_file(self.path("Release"), &release);
        release
    }

    /// [`Self::publish`], with InRelease and Release.gpg.
    pub fn publish_signed(&self, key: &GpgKey) {
        let release = self.publish();
        write_file(self.path("InRelease"), key.clearsign(&release));
        write_file(self.path("Release.gpg"), key.sign_detached(&release));
    }
}

pub fn sum(field: &str, bytes: &[u8]) -> String {
    match field {
        "MD5sum" | "MD5Sum" => hex::encode(md5::Md5::digest(bytes)),
        "SHA1" => hex::encode(sha1::Sha1::digest(bytes)),
        "SHA256" => sha256_hex(bytes),
        "SHA512" => hex::encode(sha2::Sha512::digest(bytes)),
        other => panic!("no such sum: {other}"),
    }
}
