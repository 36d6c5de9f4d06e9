//! Source packages that dpkg-source can unpack, built in process.

use std::path::{Path, PathBuf};

use sha2::Digest;

use super::deb::Fields;
use super::{Packing, Tree, tar_archive, write_file};

/// Format `3.0 (quilt)` if the version has a revision, else `3.0 (native)`.
/// The revisions of one upstream version share their orig tarball, byte for byte.
#[derive(Debug, Clone)]
pub struct SourcePackage {
    fields: Fields,
    upstream: Tree,
}

impl SourcePackage {
    /// A source whose one upstream file is `README`.
    pub fn new(name: &str, version: &str) -> Self {
        let format = if version.contains('-') {
            "3.0 (quilt)"
        } else {
            "3.0 (native)"
        };
        let empty = Self {
            fields: Fields::default(),
            upstream: Tree::new(),
        };
        empty
            .field("Format", format)
            .field("Source", name)
            .field("Binary", name)
            .field("Architecture", "any")
            .field("Version", version)
            .field("Maintainer", "Maintainer <maintainer@example.org>")
            .file("README", format!("The source of {name}.\n"))
    }

    pub fn field(mut self, name: &str, value: &str) -> Self {
        self.fields.set(name, value);
        self
    }

    /// Adds an upstream file.
    pub fn file(mut self, path: &str, contents: impl AsRef<[u8]>) -> Self {
        self.upstream
            .insert(path.to_owned(), contents.as_ref().to_owned());
        self
    }

    pub fn dsc_name(&self) -> String {
        format!(
            "{}_{}.dsc",
            self.fields.get("Source"),
            self.fields.version_without_epoch()
        )
    }

    /// The files that the .dsc lists, by name.
    pub fn tarballs(&self) -> Tree {
        let (name, version) = (
            self.fields.get("Source"),
            self.fields.version_without_epoch(),
        );
        let pack = |prefix: &str, files: &Tree| Packing::Gzip.compress(&tar_archive(prefix, files));
        let mut packaging = self.packaging();
        match version.rsplit_once('-') {
            Some((upstream, _)) => Tree::from([
                (
                    format!("{name}_{upstream}.orig.tar.gz"),
                    pack(&format!("{name}-{upstream}/"), &self.upstream),
                ),
                (
                    format!("{name}_{version}.debian.tar.gz"),
                    pack("", &packaging),
                ),
            ]),
            None => {
                packaging.extend(self.upstream.clone());
                Tree::from([(
                    format!("{name}_{version}.tar.gz"),
                    pack(&format!("{name}-{version}/"), &packaging),
                )])
            }
        }
    }

    fn packaging(&self) -> Tree {
        let [name, version, maintainer, format] =
            ["Source", "Version", "Maintainer", "Format"].map(|field| self.fields.get(field));
        let changelog = format!(
            "{name} ({version}) unstable; urgency=low\n\n  * Release.\n\n \
             -- {maintainer}  Mon, 01 Jan 2024 00:00:00 +0000\n"
        );
        let control = format!(
            "Source: {name}\nMaintainer: {maintainer}\n\nPackage: {name}\nArchitecture: any\n"
        );
        let files = [
            ("changelog", changelog),
            ("control", control),
            ("rules", "#!/usr/bin/make -f\n".to_owned()),
            ("source/format", format!("{format}\n")),
        ];
        files
            .into_iter()
            .map(|(path, text)| (format!("debian/{path}"), text.into_bytes()))
            .collect()
    }

    /// The .dsc, unsigned.
    pub fn dsc(&self) -> String {
        self.fields.render() + &checksum_fields(&self.tarballs(), "")
    }

    /// Writes the tarballs and then the .dsc into `dir`. Gives the path of the .dsc.
    pub fn write(&self, dir: impl AsRef<Path>) -> PathBuf {
        for (name, data) in self.tarballs() {
            write_file(dir.as_ref().join(name), data);
        }
        write_file(dir.as_ref().join(self.dsc_name()), self.dsc())
    }
}

pub fn sha256_hex(data: impl AsRef<[u8]>) -> String {
    hex_digest::<sha2::Sha256>(data.as_ref())
}

fn hex_digest<D: Digest>(data: &[u8]) -> String {
    hex::encode(D::digest(data))
}

/// The three fields that list `files`. `columns` stands before each name in `Files`:
/// nothing in a .dsc, and something like `"utils optional "` in a .changes.
pub fn checksum_fields(files: &Tree, columns: &str) -> String {
    let field = |field: &str, digest: fn(&[u8]) -> String, columns: &str| {
        let rows = files
            .iter()
            .map(|(name, data)| format!(" {} {} {columns}{name}\n", digest(data), data.len()));
        format!("{field}:\n{}", rows.collect::<String>())
    };
    field("Checksums-Sha1", hex_digest::<sha1::Sha1>, "")
        + &field("Checksums-Sha256", hex_digest::<sha2::Sha256>, "")
        + &field("Files", hex_digest::<md5::Md5>, columns)
}
