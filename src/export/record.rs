//! What was written to one place: the only files that an export may remove.
//!
//! The file is a run of checksummed frames, each a set of changes. A small export appends to it;
//! once the changes outweigh a part of the whole, it is written anew.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::derived::is_derived;
use super::target::prefix_and_top;
use super::{ExportError, LinkMethod};
use crate::error::{IoResultExt, Result};
use crate::format::Sha256;
use crate::report::Reporter;
use crate::store::Storage;
use crate::view;

const MAGIC: &[u8] = b"debshelf export record ";
const VERSION: u8 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "u8", from = "u8")]
pub enum State {
    Written,
    /// A run was about to write or remove it. It is ours, whatever it holds.
    Touched,
    /// aptly is taken to have written it.
    Inherited,
}

impl From<State> for u8 {
    fn from(state: State) -> Self {
        state as Self
    }
}

impl From<u8> for State {
    fn from(number: u8) -> Self {
        match number {
            0 => Self::Written,
            2 => Self::Inherited,
            _ => Self::Touched,
        }
    }
}

/// `id` and `size` mean something only once it is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordedFile {
    pub state: State,
    pub id: Sha256,
    pub size: u64,
}

impl RecordedFile {
    pub fn written(file: &view::File) -> Self {
        Self {
            state: State::Written,
            id: file.id,
            size: file.size,
        }
    }

    pub fn unsure(state: State) -> Self {
        Self {
            state,
            id: Sha256([0; 32]),
            size: 0,
        }
    }
}

/// `records` is the directory that holds the records of all exports.
pub fn record_path(records: &Path, storage: &Storage, place: &str) -> PathBuf {
    let name = Sha256::of(format!("{storage}\n{place}").as_bytes());
    records.join(hex::encode(&name.0[..16]))
}

/// The files in `records` that have this extension. A record has none.
pub fn files_in(records: &Path, extension: Option<&str>) -> Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(records) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.on_file("list", records)?,
    };
    let paths = entries.map(|entry| Ok(entry.on_file("list", records)?.path()));
    let mut paths: Vec<PathBuf> = paths.collect::<Result<_>>()?;
    paths.retain(|path| path.extension() == extension.map(AsRef::as_ref));
    Ok(paths)
}

pub type Entries = BTreeMap<String, RecordedFile>;

/// `None` forgets the path.
pub type Change = (String, Option<RecordedFile>);

#[derive(Serialize, Deserialize)]
struct Frame<Changes> {
    link_method: Option<LinkMethod>,
    prefixes: BTreeSet<String>,
    changes: Changes,
}

#[derive(Default)]
pub struct Record {
    path: PathBuf,
    entries: Entries,
    link_method: Option<LinkMethod>,
    /// Every publication prefix that has had a file.
    prefixes: BTreeSet<String>,
    /// The changes after the first frame; `None` if the file cannot be appended to.
    appended: Option<usize>,
}

impl Record {
    pub fn load(path: &Path, reporter: &dyn Reporter) -> Result<Self> {
        let mut record = Self {
            path: path.to_owned(),
            ..Self::default()
        };
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(record),
            read => read.on_file("read", path)?,
        };
        let is_whole = match bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first) {
            Some((&VERSION, frames)) => record.replay(frames).is_some(),
            Some((version, _)) if *version > VERSION => {
                return Err(ExportError::NewerRecord(path.to_owned()).into());
            }
            _ => false,
        };
        if !is_whole {
            reporter.warning(&format!(
                "the export record {} is cut short or damaged, so every file is compared",
                path.display()
            ));
            record.appended = None;
            record
                .entries
                .values_mut()
                .for_each(|entry| entry.state = State::Touched);
        }
        Ok(record)
    }

    /// `None` at the first frame that is not whole.
    fn replay(&mut self, mut rest: &[u8]) -> Option<()> {
        loop {
            let (length, after) = rest.split_first_chunk()?;
            let (sum, after) = after.split_first_chunk()?;
            let (body, after) =
                after.split_at_checked(u64::from_be_bytes(*length).try_into().ok()?)?;
            if xxh3_64(body) != u64::from_be_bytes(*sum) {
                return None;
            }
            let frame: Frame<Vec<Change>> = rmp_serde::from_slice(body).ok()?;
            self.appended = Some(self.appended.map_or(0, |count| count + frame.changes.len()));
            self.absorb(frame);
            rest = after;
            if rest.is_empty() {
                return Some(());
            }
        }
    }

    fn absorb(&mut self, frame: Frame<Vec<Change>>) {
        self.link_method = frame.link_method;
        self.prefixes.extend(frame.prefixes);
        let changes = frame.changes.into_iter();
        if self.entries.is_empty() {
            // Several times faster than inserting one by one.
            self.entries = changes
                .filter_map(|(path, entry)| Some((path, entry?)))
                .collect();
            return;
        }
        for (path, entry) in changes {
            match entry {
                Some(entry) => self.entries.insert(path, entry),
                None => self.entries.remove(&path),
            };
        }
    }

    pub fn entries(&self) -> &Entries {
        &self.entries
    }

    /// Makes the next run compare each file that was written. What is known of derived files
    /// stays, since only that tells them from the owner's.
    pub fn doubt(&mut self) -> Result<()> {
        let written = (self.entries.iter())
            .filter(|(path, entry)| entry.state == State::Written && !is_derived(path));
        let changes =
            written.map(|(path, _)| (path.clone(), Some(RecordedFile::unsure(State::Touched))));
        self.save(changes.collect(), self.link_method)
    }

    pub fn has_under(&self, directory: &str) -> bool {
        let first = self.entries.range(directory.to_owned()..).next();
        first.is_some_and(|(path, _)| path.starts_with(directory))
    }

    /// How the written package files got there.
    pub fn link_method(&self) -> Option<LinkMethod> {
        self.link_method
    }

    pub fn prefixes(&self) -> impl Iterator<Item = &str> {
        self.prefixes.iter().map(String::as_str)
    }

    /// Returns once the changes, at most one for a path, are on disk.
    pub fn save(&mut self, changes: Vec<Change>, link_method: Option<LinkMethod>) -> Result<()> {
        if changes.is_empty() && link_method == self.link_method {
            return Ok(());
        }
        let prefixes: BTreeSet<&str> = changes
            .iter()
            .filter(|(path, _)| !is_derived(path))
            .map(|(path, _)| prefix_and_top(path).0)
            .collect();
        let prefixes = prefixes.into_iter().map(str::to_owned).collect();
        let frame = Frame {
            link_method,
            prefixes,
            changes,
        };
        let appended = self.appended.map(|count| count + frame.changes.len());
        match appended.filter(|count| *count <= 256 + self.entries.len() / 8) {
            Some(count) => {
                self.append(&frame).on_file("write", &self.path)?;
                self.absorb(frame);
                self.appended = Some(count);
            }
            None => {
                self.absorb(frame);
                self.rewrite().on_file("write", &self.path)?;
                self.appended = Some(0);
            }
        }
        Ok(())
    }

    fn append(&self, frame: &Frame<Vec<Change>>) -> io::Result<()> {
        let mut file = OpenOptions::new().append(true).open(&self.path)?;
        file.write_all(&encode(frame)?)?;
        file.sync_data()
    }

    fn rewrite(&self) -> io::Result<()> {
        let frame = Frame {
            link_method: self.link_method,
            prefixes: self.prefixes.clone(),
            changes: self.entries.iter().collect::<Vec<_>>(),
        };
        let directory = self.path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(directory)?;
        let new = self.path.with_extension("new");
        let mut file = File::create(&new)?;
        file.write_all(&[MAGIC, &[VERSION]].concat())?;
        file.write_all(&encode(&frame)?)?;
        file.sync_data()?;
        fs::rename(&new, &self.path)?;
        File::open(directory)?.sync_all()
    }
}

fn encode(frame: &Frame<impl Serialize>) -> io::Result<Vec<u8>> {
    const HEAD: usize = 16;
    let mut bytes = vec![0; HEAD];
    rmp_serde::encode::write(&mut bytes, frame).map_err(io::Error::other)?;
    let (head, body) = bytes.split_at_mut(HEAD);
    head.copy_from_slice(
        [body.len() as u64, xxh3_64(body)]
            .map(u64::to_be_bytes)
            .as_flattened(),
    );
    Ok(bytes)
}
