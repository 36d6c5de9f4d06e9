//! Binary packages, built in process. The same description gives the same bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Tree, write_file};

const MTIME: u64 = 1_700_000_000;

/// How a member of a package is compressed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Plain,
    Gzip,
    Xz,
    Zstd,
    Bzip2,
    Lzma,
}

impl Packing {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Gzip => ".gz",
            Self::Xz => ".xz",
            Self::Zstd => ".zst",
            Self::Bzip2 => ".bz2",
            Self::Lzma => ".lzma",
        }
    }

    pub fn compress(self, data: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        let out = &mut packed;
        // Each encoder writes its trailer when it is dropped.
        let mut encoder: Box<dyn Write> = match self {
            Self::Plain => Box::new(out),
            Self::Gzip => Box::new(flate2::write::GzEncoder::new(
                out,
                flate2::Compression::fast(),
            )),
            Self::Xz => Box::new(xz2::write::XzEncoder::new(out, 0)),
            Self::Zstd => Box::new(zstd::Encoder::new(out, 1).unwrap().auto_finish()),
            Self::Bzip2 => Box::new(bzip2::write::BzEncoder::new(
                out,
                bzip2::Compression::fast(),
            )),
            Self::Lzma => {
                let options = xz2::stream::LzmaOptions::new_preset(0).unwrap();
                let stream = xz2::stream::Stream::new_lzma_encoder(&options).unwrap();
                Box::new(xz2::write::XzEncoder::new_stream(out, stream))
            }
        };
        encoder.write_all(data).unwrap();
        drop(encoder);
        packed
    }
}

/// Control fields in the order in which they were first set.
#[derive(Debug, Clone, Default)]
pub(super) struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn set(&mut self, name: &str, value: &str) {
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, old)) => *old = value.to_owned(),
            None => self.0.push((name.to_owned(), value.to_owned())),
        }
    }

    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(known, _)| known != name);
    }

    pub fn get(&self, name: &str) -> &str {
        let field = self.0.iter().find(|(known, _)| known == name);
        field.map_or("", |(_, value)| value)
    }

    pub fn version_without_epoch(&self) -> &str {
        let version = self.get("Version");
        version.split_once(':').map_or(version, |(_, rest)| rest)
    }

    pub fn render(&self) -> String {
        self.0
            .iter()
            .map(|(name, value)| format!("{name}: {value}\n"))
            .collect()
    }
}

#[derive(Debug, Clone)]
pub struct Deb {
    fields: Fields,
    raw_control: Option<Vec<u8>>,
    files: Tree,
    control_packing: Packing,
    data_packing: Packing,
    extension: &'static str,
}

impl Deb {
    /// An amd64 package whose one file, `usr/share/NAME/version`, holds the version.
    pub fn new(name: &str, version: &str) -> Self {
        let empty = Self {
            fields: Fields::default(),
            raw_control: None,
            files: Tree::new(),
            control_packing: Packing::Gzip,
            data_packing: Packing::Gzip,
            extension: "deb",
        };
        empty
            .field("Package", name)
            .field("Version", version)
            .arch("amd64")
            .field("Maintainer", "Maintainer <maintainer@example.org>")
            .field("Section", "utils")
            .field("Priority", "optional")
            .field("Description", "a package for tests\n It does nothing.")
            .file(&format!("usr/share/{name}/version"), version)
    }

    pub fn arch(self, architecture: &str) -> Self {
        self.field("Architecture", architecture)
    }

    /// Adds or replaces a field. Further lines of the value bring their own indentation.
    pub fn field(mut self, name: &str, value: &str) -> Self {
        self.fields.set(name, value);
        self
    }

    pub fn without_field(mut self, name: &str) -> Self {
        self.fields.remove(name);
        self
    }

    /// The control file, byte for byte. The fields still give the file name.
    pub fn raw_control(mut self, control: impl AsRef<[u8]>) -> Self {
        self.raw_control = Some(control.as_ref().to_owned());
        self
    }

    pub fn file(mut self, path: &str, contents: impl AsRef<[u8]>) -> Self {
        self.files
            .insert(path.to_owned(), contents.as_ref().to_owned());
        self
    }

    /// Drops the files given so far, and the default one.
    pub fn without_files(mut self) -> Self {
        self.files.clear();
        self
    }

    pub fn packing(mut self, control: Packing, data: Packing) -> Self {
        (self.control_packing, self.data_packing) = (control, data);
        self
    }

    pub fn udeb(mut self) -> Self {
        self.extension = "udeb";
        self.field("Section", "debian-installer")
    }

    /// `name_version_arch.deb`, without the epoch.
    pub fn file_name(&self) -> String {
        let (name, architecture) = (self.fields.get("Package"), self.fields.get("Architecture"));
        let version = self.fields.version_without_epoch();
        format!("{name}_{version}_{architecture}.{}", self.extension)
    }

    pub fn control(&self) -> Vec<u8> {
        self.raw_control
            .clone()
            .unwrap_or_else(|| self.fields.render().into_bytes())
    }

    pub fn bytes(&self) -> Vec<u8> {
        let member = |stem: &str, packing: Packing, files: &Tree| {
            let name = format!("{stem}.tar{}", packing.extension());
            (name, packing.compress(&tar_archive("./", files)))
        };
        let control = Tree::from([("control".to_owned(), self.control())]);
        ar_archive(&[
            ("debian-binary".to_owned(), b"2.0\n".to_vec()),
            member("control", self.control_packing, &control),
            member("data", self.data_packing, &self.files),
        ])
    }

    /// Writes the package under its usual name into `dir`, which is made if need be.
    pub fn write(&self, dir: impl AsRef<Path>) -> PathBuf {
        self.write_as(dir.as_ref().join(self.file_name()))
    }

    pub fn write_as(&self, path: impl AsRef<Path>) -> PathBuf {
        write_file(path, self.bytes())
    }
}

pub fn ar_archive(members: &[(impl AsRef<str>, Vec<u8>)]) -> Vec<u8> {
    let mut archive = b"!<arch>\n".to_vec();
    for (name, data) in members {
        let (name, size) = (name.as_ref(), data.len());
        writeln!(
            archive,
            "{name:<16}{MTIME:<12}0     0     100644  {size:<10}`"
        )
        .unwrap();
        archive.extend(data);
        if size % 2 == 1 {
            archive.push(b'\n');
        }
    }
    archive
}

/// The files and the directories above them, each path behind `prefix`.
pub fn tar_archive(prefix: &str, files: &Tree) -> Vec<u8> {
    let files: BTreeMap<_, _> = files
        .iter()
        .map(|(path, data)| (format!("{prefix}{path}"), data))
        .collect();
    let mut builder = tar::Builder::new(Vec::new());
    let mut directories = BTreeSet::new();
    for (path, data) in &files {
        for (slash, _) in path.match_indices('/') {
            if directories.insert(&path[..=slash]) {
                append(
                    &mut builder,
                    &path[..=slash],
                    tar::EntryType::Directory,
                    &[],
                );
            }
        }
        append(&mut builder, path, tar::EntryType::Regular, data);
    }
    builder.into_inner().unwrap()
}

fn append(builder: &mut tar::Builder<Vec<u8>>, path: &str, kind: tar::EntryType, data: &[u8]) {
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(kind);
    header.set_mode(if kind.is_dir() || data.starts_with(b"#!") {
        0o755
    } else {
        0o644
    });
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(MTIME);
    header.set_size(data.len() as u64);
    // The tar crate would drop the `./` that dpkg-deb writes, so it gets only the long names.
    match header.as_old_mut().name.get_mut(..path.len()) {
        Some(name) => {
            name.copy_from_slice(path.as_bytes());
            header.set_cksum();
            builder.append(&header, data).unwrap();
        }
        None => builder.append_data(&mut header, path, data).unwrap(),
    }
}

/// A package too large for one read, and its bytes.
pub fn large_package(name: &str) -> (Deb, Vec<u8>) {
    let mut noise = vec![0; 1 << 20];
    rand::RngCore::fill_bytes(&mut super::seeded_rng(1), &mut noise);
    let deb = Deb::new(name, "1.0")
        .packing(Packing::Plain, Packing::Plain)
        .file("usr/share/noise", noise);
    let bytes = deb.bytes();
    (deb, bytes)
}
