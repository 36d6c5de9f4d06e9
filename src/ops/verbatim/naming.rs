//! The indexes that name further files: packages, patches and installer images.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};

use rayon::prelude::*;

use super::CopiedPath;
use crate::error::{IoResultExt, Result, ResultExt};
use crate::format::{
    Checksums, FormatError, HashKind, PackageFile, PackageKind, Sha256, Stanza, StanzaReader,
    limits, names,
};
use crate::ops::mirror::IndexPacking;
use crate::pool::{Pool, PoolError};
use crate::store::{CopyKind, split_name};

const BUFFER_BYTES: usize = 128 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    Packages,
    Sources,
    /// A `.diff/Index`.
    Patches,
    /// The `SHA256SUMS` of installer images.
    Images,
}

#[derive(Debug, Clone)]
pub struct NamingIndex {
    /// Under the directory of Release, without an extension.
    pub path: String,
    pub naming: Naming,
    /// Best first.
    pub forms: Vec<(IndexPacking, CopiedPath)>,
}

/// What an index names.
#[derive(Debug, Default)]
pub struct Named {
    pub paths: Vec<CopiedPath>,
    /// For each entry that can be given no place, its package and the reason.
    pub unusable: Vec<(String, FormatError)>,
    /// Images that upstream does not have.
    pub missing: Vec<String>,
}

/// The size of the file at a path under the archive's root, if there is one.
pub type Measure<'m> = &'m (dyn Fn(&str) -> Result<Option<u64>> + Sync);

/// Those among `listed`, the paths of a Release in `directory`.
pub fn naming_indexes(directory: &str, listed: &[CopiedPath]) -> Vec<NamingIndex> {
    let mut indexes = BTreeMap::new();
    for form in listed {
        let (packing, path) = form.unpacked();
        let path = path.strip_prefix(directory).unwrap_or(path);
        if let Some(naming) = Naming::of(directory, path) {
            let index = indexes.entry(path).or_insert_with(|| NamingIndex {
                path: path.to_owned(),
                naming,
                forms: Vec::new(),
            });
            index.forms.push((packing, form.clone()));
        }
    }
    let rank = |packing| IndexPacking::PREFERRED.iter().position(|it| *it == packing);
    let mut indexes = Vec::from_iter(indexes.into_values());
    for index in &mut indexes {
        index.forms.sort_by_key(|(packing, _)| rank(*packing));
    }
    indexes
}

impl Naming {
    /// What the index at `path` under `directory` names, if anything.
    pub fn of(directory: &str, path: &str) -> Option<Self> {
        let (parent, name) = split_name(path);
        // A flat Release lists the indexes of the repositories below it too, which have other roots.
        let is_own = parent.is_empty() || directory.starts_with("dists/");
        match name {
            "Packages" if is_own => Some(Self::Packages),
            "Sources" if is_own => Some(Self::Sources),
            "Index" if parent.ends_with(".diff/") => Some(Self::Patches),
            "SHA256SUMS" if parent.contains("/installer-") => Some(Self::Images),
            _ => None,
        }
    }

    pub fn is_of_packages(self) -> bool {
        matches!(self, Self::Packages | Self::Sources)
    }
}

impl NamingIndex {
    /// The same for as long as its text is.
    pub fn digest(&self) -> Sha256 {
        let forms = self.forms.iter();
        let lines = forms.map(|(_, form)| Pool::relative_path(&form.pool_file()) + "\n");
        Sha256::of(lines.collect::<String>().as_bytes())
    }

    /// Reads a form that the pool has. Only images are measured: their list gives no sizes.
    pub fn read(&self, pool: &Pool, measure: Measure) -> Result<Named> {
        let (form, text) = self.open(pool)?;
        let mut named = Named::default();
        let directory = split_name(&form.path).0;
        match self.naming {
            Naming::Packages => named.read_entries(text, PackageKind::Binary),
            Naming::Sources => named.read_entries(text, PackageKind::Source),
            Naming::Patches => named.read_patches(text, directory, form.kind),
            Naming::Images => named.read_images(text, directory, measure),
        }
        .context(&form.path)?;
        Ok(named)
    }

    fn open(&self, pool: &Pool) -> Result<(&CopiedPath, impl BufRead)> {
        let mut forms = self.forms.iter();
        let found = forms.find(|(_, form)| pool.contains(&form.pool_file()));
        let (packing, form) = found.ok_or_else(|| {
            let path = self.path.clone().into();
            PoolError::Missing { path }
        })?;
        let file = form.pool_file();
        let opened = pool.open(&file)?;
        pool.check(&file, &opened)?;
        let packed = BufReader::with_capacity(BUFFER_BYTES, opened);
        let text = (packing.unpack(packed, None)).on_file("read", pool.path(&file))?;
        Ok((form, BufReader::with_capacity(BUFFER_BYTES, text)))
    }
}

impl Named {
    fn read_entries(&mut self, text: impl BufRead, kind: PackageKind) -> Result<()> {
        for stanza in StanzaReader::new(text) {
            let stanza = stanza?;
            if let Err(reason) = self.add_entry(&stanza, kind) {
                let package = stanza.text("Package").unwrap_or_default();
                self.unusable.push((package.into_owned(), reason));
            }
        }
        Ok(())
    }

    fn add_entry(&mut self, stanza: &Stanza, kind: PackageKind) -> Result<(), FormatError> {
        let is_source = kind == PackageKind::Source;
        let place = stanza.text(if is_source { "Directory" } else { "Filename" });
        // apt lists a package that has no file, and cannot be asked to download it.
        if !is_source && place.is_none() {
            return Ok(());
        }
        let place = place.unwrap_or_default();
        for PackageFile { name, sums, .. } in PackageFile::all_in_entry(stanza, kind)? {
            if sums.kinds().next().is_none() {
                return Err(FormatError::MissingField("SHA256"));
            }
            let path = match is_source {
                true => clean_path(&format!("{place}/{name}"))?,
                false => clean_path(&place)?,
            };
            let kind = CopyKind::Package;
            self.paths.push(CopiedPath { path, sums, kind });
        }
        Ok(())
    }

    /// Patches are by hash wherever their Index is.
    fn read_patches(&mut self, text: impl BufRead, directory: &str, kind: CopyKind) -> Result<()> {
        // apt does without patches whose Index it cannot read.
        let Some(Ok(index)) = StanzaReader::new(text).next() else {
            return Ok(());
        };
        let mut patches = BTreeMap::<String, Checksums>::new();
        for (field, hash) in [
            ("SHA1-Download", HashKind::Sha1),
            ("SHA256-Download", HashKind::Sha256),
            ("SHA512-Download", HashKind::Sha512),
        ] {
            for line in index.words(field).chunks_exact(3) {
                let (Ok(size), Ok(())) = (line[1].parse(), names::check_file_name(&line[2])) else {
                    continue;
                };
                let path = [directory, &line[2]].concat();
                let mut sums = patches.get(&path).copied().unwrap_or_default();
                if sums.set_hex(hash, &line[0]).is_ok() {
                    patches.insert(path, Checksums { size, ..sums });
                }
            }
        }
        let patches = patches.into_iter();
        (self.paths).extend(patches.map(|(path, sums)| CopiedPath { path, sums, kind }));
        Ok(())
    }

    fn read_images(&mut self, text: impl BufRead, directory: &str, measure: Measure) -> Result<()> {
        let mut list = Vec::new();
        let read = text.take(limits::RELEASE_BYTES).read_to_end(&mut list);
        read.map_err(FormatError::from)?;
        let mut images = Vec::new();
        for line in String::from_utf8_lossy(&list).lines().map(str::trim) {
            if let Some((hex, name)) = line.split_once(char::is_whitespace) {
                let mut sums = Checksums::default();
                sums.set_hex(HashKind::Sha256, hex)?;
                // sha256sum marks files that it read in binary mode.
                let name = clean_path(name.trim_start().trim_start_matches('*'))?;
                // No list can hold its own sum.
                if name != "SHA256SUMS" {
                    images.push(([directory, &name].concat(), sums));
                }
            }
        }
        let sizes = images.par_iter().map(|(path, _)| measure(path));
        let sizes: Vec<_> = sizes.collect::<Result<_>>()?;
        for ((path, sums), size) in images.into_iter().zip(sizes) {
            match size {
                Some(size) => self.paths.push(CopiedPath {
                    path,
                    sums: Checksums { size, ..sums },
                    kind: CopyKind::Package,
                }),
                None => self.missing.push(path),
            }
        }
        Ok(())
    }
}

/// Archives made by hand say `./x.deb`, `.//x.deb` or `/pool/x.deb`. One that leads above the root
/// has no place in a copy.
fn clean_path(path: &str) -> Result<String, FormatError> {
    let mut parts = Vec::new();
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => drop(parts.pop()),
            part => parts.push(part),
        }
    }
    let clean = parts.join("/");
    names::check_relative_path(&clean).map(|()| clean)
}
