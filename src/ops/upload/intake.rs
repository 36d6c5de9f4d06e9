//! Copies files to the pool's work directory, and reads packages from the copies.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::{TempDir, TempPath};

use super::file_lists::{FileListMemory, Unpacked};
use super::input::{self, Input};
use super::{AddOptions, Failed, UploadError};
use crate::error::{Error, IoResultExt, Result, ResultExt};
use crate::format::{
    Checksums, Dsc, FileKind, Hasher, Package, PackageFile, PackageKey, PackageKind, deb, names,
};
use crate::ops::Shelf;
use crate::pool::{self, Batch};
use crate::store::Repo;

/// A private copy of a file, with all four of its sums. It is removed when dropped.
pub(super) struct WorkCopy {
    pub file: PackageFile,
    pub copy: TempPath,
    pub input: Input,
}

pub(super) struct Candidate {
    pub key: PackageKey,
    pub package: Package,
    pub unpacked: Option<Unpacked>,
}

/// Packages that enter a repo together or not at all: one package file, or one upload.
pub(super) struct Delivery {
    pub origin: Input,
    /// The other files that were read for it.
    pub companions: Vec<Input>,
    pub candidates: Vec<Candidate>,
    /// What the pool is to keep of it.
    pub copies: Vec<(TempPath, PackageFile)>,
    pub signers: Vec<String>,
    /// Has those of its files that the checks need and no package names.
    pub check_directory: Option<TempDir>,
}

impl Delivery {
    pub fn new(origin: Input, candidates: Vec<Candidate>, files: Vec<WorkCopy>) -> Self {
        let (mut companions, mut copies) = (Vec::new(), Vec::with_capacity(files.len()));
        for WorkCopy { file, copy, input } in files {
            if input.path != origin.path {
                companions.push(input);
            }
            if candidates
                .iter()
                .any(|new| new.package.files.contains(&file))
            {
                copies.push((copy, file));
            }
        }
        Self {
            origin,
            companions,
            candidates,
            copies,
            signers: Vec::new(),
            check_directory: None,
        }
    }

    pub fn companion_paths(&self) -> Vec<PathBuf> {
        let paths = self.companions.iter().map(|input| input.path.clone());
        paths.collect()
    }

    pub fn refuse(&self, error: Error) -> Failed {
        Failed {
            companions: self.companion_paths(),
            signers: self.signers.clone(),
            ..Failed::new(&self.origin.path, error)
        }
    }
}

/// Whose data is unpacked, to check it and to list its paths.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unpacking {
    Everything,
    /// The others are unpacked by the first publish that needs their paths.
    WhatIsUnusual,
}

/// Works under a hold, since it relies on files that it finds in the pool.
pub(super) struct Intake<'a> {
    pub shelf: &'a Shelf,
    pub batch: Batch<'a>,
    pub repo: &'a Repo,
    pub options: &'a AddOptions,
    pub unpacking: Unpacking,
    file_lists: FileListMemory,
}

impl<'a> Intake<'a> {
    pub fn new(shelf: &'a Shelf, repo: &'a Repo, options: &'a AddOptions) -> Result<Self> {
        Ok(Self {
            shelf,
            batch: shelf.pool.batch()?,
            repo,
            options,
            unpacking: Unpacking::Everything,
            file_lists: FileListMemory::default(),
        })
    }

    /// A package file, with the files beside it that it names.
    pub fn loose_package(&self, path: &Path) -> Result<Delivery, Failed> {
        let mut companions = Vec::new();
        self.read_loose(path, &mut companions)
            .map_err(|error| Failed {
                companions,
                ..Failed::new(path, error)
            })
    }

    fn read_loose(&self, path: &Path, companions: &mut Vec<PathBuf>) -> Result<Delivery> {
        let copied = self.copy_in(path)?;
        let mut files = Vec::new();
        let candidate = if FileKind::of(path) == FileKind::DSC {
            let dsc = read_dsc(&copied.copy)?;
            companions.extend(dsc.files.iter().map(|file| path.with_file_name(&file.name)));
            for listed in &dsc.files {
                files.extend(self.copy_listed(path, listed)?);
            }
            let beside: Vec<_> = files.iter().map(|copied| copied.file.clone()).collect();
            self.source(dsc, &copied.file, &beside)?
        } else {
            self.binary(&copied.file, &copied.copy)?
        };
        let origin = copied.input.clone();
        files.push(copied);
        Ok(Delivery::new(origin, vec![candidate], files))
    }

    /// Stages and checks a file that the .dsc or .changes at `list` names; none if it is absent.
    pub fn copy_listed(&self, list: &Path, listed: &PackageFile) -> Result<Option<WorkCopy>> {
        let copy_in = || -> Result<_> {
            let path = list.with_file_name(&listed.name);
            let (input, source) = match Input::open(&path, self.options.symlinks) {
                Err(UploadError::Unreadable(error)) if error.kind() == io::ErrorKind::NotFound => {
                    return Ok(None);
                }
                opened => opened?,
            };
            let size = input.fingerprint.size;
            listed.sums.verify(&Checksums {
                size,
                ..Checksums::default()
            })?;
            let copied = self.copy(input, source)?;
            listed.sums.verify(&copied.file.sums)?;
            Ok(Some(copied))
        };
        copy_in().context(&listed.name)
    }

    /// The package that `file` is, whose bytes are at `path`. `beside` are the files that came
    /// with it.
    pub fn package(
        &self,
        file: &PackageFile,
        path: &Path,
        beside: &[PackageFile],
    ) -> Result<Candidate> {
        if PackageKind::of_file_name(&file.name) != Some(PackageKind::Source) {
            return self.binary(file, path);
        }
        self.source(read_dsc(path)?, file, beside)
    }

    /// A listed file that did not come, from the pool: checked, and with all its sums.
    pub fn stored(&self, source: &str, listed: &PackageFile) -> Result<PackageFile> {
        let found = find_stored(self.shelf, Some(self.repo), source, listed)?;
        let mut file = found.ok_or_else(|| UploadError::MissingFile(listed.name.clone()))?;
        let mut hasher = Hasher::all();
        let hashed = io::copy(&mut self.shelf.pool.open(&file)?, &mut hasher);
        hashed.on_file("read", self.shelf.pool.path(&file))?;
        file.sums = hasher.finish();
        let checked = listed.sums.verify(&file.sums);
        checked.context(format_args!("{} in the pool", listed.name))?;
        Ok(file)
    }

    fn binary(&self, file: &PackageFile, path: &Path) -> Result<Candidate> {
        let opened = File::open(path).on_file("open", path)?;
        let kind = PackageKind::of_file_name(&file.name).unwrap_or_default();
        if self.unpacking == Unpacking::WhatIsUnusual
            && let Some(control) = deb::inspect_quickly(&opened)?
        {
            return self.candidate(
                Package::from_upload(kind, &control, vec![file.clone()])?,
                None,
            );
        }
        let mut paths = self.file_lists.collector();
        let deb::Inspected { control, changelog } = deb::inspect(&opened, |path| paths.push(path))?;
        let package = Package::from_upload(kind, &control, vec![file.clone()])?;
        let unpacked = paths.finish(changelog.finish(&package));
        self.candidate(package, unpacked)
    }

    fn source(
        &self,
        mut dsc: Dsc,
        itself: &PackageFile,
        beside: &[PackageFile],
    ) -> Result<Candidate> {
        let name = dsc.fields.required("Source")?;
        for listed in &mut dsc.files {
            *listed = match beside.iter().find(|file| file.name == listed.name) {
                Some(file) => {
                    listed.sums.verify(&file.sums).context(&file.name)?;
                    file.clone()
                }
                None => self.stored(&name, listed)?,
            };
        }
        let package = dsc.into_package(itself.clone())?;
        self.candidate(package, None)
    }

    fn candidate(&self, package: Package, unpacked: Option<Unpacked>) -> Result<Candidate> {
        let key = (self.shelf.store.read()?).stored_key(&package.key(), &package)?;
        Ok(Candidate {
            key,
            package,
            unpacked,
        })
    }

    fn copy_in(&self, path: &Path) -> Result<WorkCopy> {
        let (input, source) = Input::open(path, self.options.symlinks)?;
        let mut copied = self.copy(input, source)?;
        // It may be published under this name, and apt knows the extensions in lower case only.
        let name = &mut copied.file.name;
        if let Some(dot) = name.rfind('.') {
            name[dot..].make_ascii_lowercase();
        }
        Ok(copied)
    }

    fn copy(&self, input: Input, source: File) -> Result<WorkCopy> {
        let name = input::file_name(&input.path)?;
        names::check_file_name(name)?;
        let size = input.fingerprint.size;
        // What is appended meanwhile is left out, so a file that grows for ever cannot fill the disk.
        let mut source = source.take(size);
        let mut buffer = vec![0; size.clamp(1, 1 << 20) as usize];
        let (mut copy, mut hasher) = (self.batch.create()?, Hasher::all());
        loop {
            let chunk = match source.read(&mut buffer) {
                Ok(0) => break,
                Ok(count) => &buffer[..count],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(UploadError::Unreadable(error).into()),
            };
            hasher.update_side_by_side(chunk);
            copy.write_all(chunk).on_file("write", copy.path())?;
        }
        let file = PackageFile::new(name, hasher.finish());
        pool::finish_writing(copy.file(), &file);
        Ok(WorkCopy {
            file,
            copy: copy.close(),
            input,
        })
    }
}

fn read_dsc(path: &Path) -> Result<Dsc> {
    let file = File::open(path).on_file("open", path)?;
    Ok(Dsc::parse(&input::read_bounded(file)?)?)
}

/// Where the pool has `listed`: at the place that its SHA-256 gives, or else as a file of another
/// revision of `source` in `repo`. The bytes are not read.
pub fn find_stored(
    shelf: &Shelf,
    repo: Option<&Repo>,
    source: &str,
    listed: &PackageFile,
) -> Result<Option<PackageFile>> {
    if listed.sums.sha256.is_some() && shelf.pool.contains(listed) {
        return Ok(Some(listed.clone()));
    }
    let Some(repo) = repo else {
        return Ok(None);
    };
    let txn = shelf.store.read()?;
    for key in txn.keys_named(&repo.refs, source)? {
        let is_listed = |file: &PackageFile| {
            file.name == listed.name
                && listed.sums.verify(&file.sums).is_ok()
                && shelf.pool.contains(file)
        };
        if let Some(file) = txn.package(&key)?.files.into_iter().find(is_listed) {
            return Ok(Some(file));
        }
    }
    Ok(None)
}
