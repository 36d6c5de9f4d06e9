//! Uploads, built in process.

use std::path::{Path, PathBuf};

use crate::support::{Deb, GpgKey, SourcePackage, Tree, checksum_fields, write_file};

#[derive(Clone)]
pub struct Upload {
    pub name: String,
    pub files: Tree,
    header: String,
}

impl Upload {
    /// A source, its binary and a .buildinfo, for the distribution `stable`.
    pub fn new(name: &str, version: &str) -> Self {
        let source = SourcePackage::new(name, version);
        let mut upload = Self {
            name: format!("{name}_{version}_amd64.changes"),
            files: source.tarballs(),
            header: format!(
                "Format: 1.8\nSource: {name}\nBinary: {name}\nArchitecture: source amd64\n\
                 Version: {version}\nDistribution: stable\nMaintainer: M <m@example.org>\n\
                 Changes:\n {name} ({version}) stable; urgency=low\n .\n   * Release.\n"
            ),
        };
        upload.files.insert(source.dsc_name(), source.dsc().into());
        upload.files.insert(
            format!("{name}_{version}_amd64.buildinfo"),
            b"Format: 1.0\n".into(),
        );
        upload.with(&Deb::new(name, version))
    }

    pub fn with(mut self, package: &Deb) -> Self {
        self.files.insert(package.file_name(), package.bytes());
        self
    }

    pub fn without(mut self, file: &str) -> Self {
        self.files.remove(file).expect("a listed file");
        self
    }

    /// Replaces text in the fields above the lists of files.
    pub fn edit(mut self, from: &str, to: &str) -> Self {
        assert!(self.header.contains(from));
        self.header = self.header.replace(from, to);
        self
    }

    pub fn changes(&self) -> String {
        self.header.clone() + &checksum_fields(&self.files, "utils optional ")
    }

    pub fn write_files(&self, dir: impl AsRef<Path>) {
        for (name, bytes) in &self.files {
            write_file(dir.as_ref().join(name), bytes);
        }
    }

    /// Writes the .changes and then its files. Gives the path of the .changes.
    pub fn write(&self, dir: impl AsRef<Path>, key: Option<&GpgKey>) -> PathBuf {
        let changes = key.map_or_else(
            || self.changes().into(),
            |key| key.clearsign(self.changes()),
        );
        let path = write_file(dir.as_ref().join(&self.name), changes);
        self.write_files(dir);
        path
    }
}
