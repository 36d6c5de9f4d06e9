//! A reader for the LevelDB that aptly writes.
//!
//! The crates for LevelDB write when they open a database, and pass over a damaged block in
//! silence. An import may do neither, so this reads the files as they lie and checks every sum.

mod journal;
mod table;
mod wire;

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::iter::{self, Peekable};
use std::path::{Path, PathBuf};

use self::table::Table;
use self::wire::{Cursor, Damage, split_internal_key};
use super::ImportError;
use crate::error::{IoResultExt, Result};
use crate::report::Reporter;

/// One write to a key. The one with the highest sequence number counts.
#[derive(Clone)]
struct Write {
    key: Vec<u8>,
    sequence: u64,
    /// `None` deletes the key.
    value: Option<Vec<u8>>,
}

/// Writes in key order.
type SortedWrites<'a> = Box<dyn Iterator<Item = Result<Write>> + 'a>;

struct TableFile {
    level: u64,
    number: u64,
    first_key: Vec<u8>,
    last_key: Vec<u8>,
}

/// Which files make up the database.
#[derive(Default)]
struct Manifest {
    tables: BTreeMap<(u64, u64), TableFile>,
    journal: u64,
    previous_journal: u64,
}

pub struct Database {
    directory: PathBuf,
    /// In each inner list the tables are in key order and do not overlap.
    runs: Vec<Vec<TableFile>>,
    /// The writes that are in no table yet.
    recent: BTreeMap<Vec<u8>, Write>,
    /// Keeps aptly out for as long as we read.
    _lock: Option<File>,
}

impl Database {
    pub fn open(directory: &Path, reporter: &dyn Reporter) -> Result<Self> {
        let lock = lock(directory)?;
        let current = directory.join("CURRENT");
        let name = fs::read(&current).on_file("read", &current)?;
        let name = String::from_utf8_lossy(name.trim_ascii());
        if name
            .strip_prefix("MANIFEST-")
            .is_none_or(|number| number.parse::<u64>().is_err())
        {
            return Err(Damage("it names no manifest").in_file(&current));
        }
        let mut manifest = Manifest::default();
        journal::read(&directory.join(&*name), reporter, |edit| {
            manifest.apply(edit)
        })?;

        let mut recent = BTreeMap::new();
        for journal in manifest.journals(directory)? {
            journal::read(&journal, reporter, |batch| apply_batch(batch, &mut recent))?;
        }

        let mut tables: Vec<_> = manifest.tables.into_values().collect();
        tables.sort_by(|a, b| (a.level, &a.first_key).cmp(&(b.level, &b.first_key)));
        let mut runs: Vec<Vec<TableFile>> = Vec::new();
        for table in tables {
            match runs.last_mut() {
                Some(run)
                    if run
                        .last()
                        .is_some_and(|last| last.last_key < table.first_key) =>
                {
                    run.push(table)
                }
                _ => runs.push(vec![table]),
            }
        }
        Ok(Self {
            directory: directory.to_owned(),
            runs,
            recent,
            _lock: lock,
        })
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let first = self.scan(key).next().transpose()?;
        Ok(first
            .filter(|(found, _)| found == key)
            .map(|(_, value)| value))
    }

    /// The keys that begin with `prefix` and their values, in key order.
    pub fn scan<'a>(&'a self, prefix: &'a [u8]) -> Scan<'a> {
        let recent = self
            .recent
            .range(prefix.to_vec()..)
            .map(|(_, write)| Ok(write.clone()));
        let stored = self.runs.iter().map(|run| -> SortedWrites<'a> {
            let first = run.partition_point(|table| table.last_key.as_slice() < prefix);
            let reaches = move |table: &&TableFile| {
                table.first_key.as_slice() <= prefix || table.first_key.starts_with(prefix)
            };
            let tables = run[first..].iter().take_while(reaches);
            Box::new(tables.flat_map(move |table| self.table_from(table, prefix)))
        });
        let runs = stored.chain([Box::new(recent) as SortedWrites<'a>]);
        Scan {
            prefix,
            runs: runs.map(Iterator::peekable).collect(),
        }
    }

    fn table_from<'a>(&self, table: &TableFile, start: &'a [u8]) -> SortedWrites<'a> {
        let mut path = self.directory.join(format!("{:06}.ldb", table.number));
        let former_name = path.with_extension("sst");
        if !path.exists() && former_name.exists() {
            path = former_name;
        }
        match Table::open(path).and_then(|table| table.writes_from(start)) {
            Ok(writes) => writes,
            Err(error) => Box::new(iter::once(Err(error))),
        }
    }
}

pub struct Scan<'a> {
    prefix: &'a [u8],
    runs: Vec<Peekable<SortedWrites<'a>>>,
}

impl Iterator for Scan<'_> {
    type Item = Result<(Vec<u8>, Vec<u8>)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            for run in &mut self.runs {
                if let Some(Err(error)) = run.next_if(Result::is_err) {
                    return Some(Err(error));
                }
            }
            let heads = self
                .runs
                .iter_mut()
                .filter_map(|run| run.peek()?.as_ref().ok());
            let key = heads
                .map(|write| &write.key)
                .min()
                .filter(|key| key.starts_with(self.prefix))?
                .clone();
            let is_of_key =
                |write: &Result<Write>| write.as_ref().is_ok_and(|write| write.key == key);
            let runs = self.runs.iter_mut();
            let writes = runs.flat_map(|run| iter::from_fn(|| run.next_if(is_of_key)?.ok()));
            if let Some(value) = writes.max_by_key(|write| write.sequence)?.value {
                return Some(Ok((key, value)));
            }
        }
    }
}

/// aptly holds this file exclusively while its database is open.
fn lock(directory: &Path) -> Result<Option<File>> {
    let Ok(file) = File::open(directory.join("LOCK")) else {
        return Ok(None);
    };
    match file.try_lock_shared() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Err(ImportError::InUse(directory.to_owned()).into()),
        // A filesystem without locks cannot have a running aptly on it.
        Err(TryLockError::Error(_)) => Ok(None),
    }
}

impl Manifest {
    fn apply(&mut self, edit: &[u8]) -> Result<(), Damage> {
        let mut edit = Cursor::new(edit);
        while !edit.is_empty() {
            match edit.varint()? {
                1 if edit.counted()? == b"leveldb.BytewiseComparator" => {}
                1 => return Err(Damage("its keys are not in aptly's order")),
                2 => self.journal = edit.varint()?,
                // The next file number and the last sequence number.
                3 | 4 => _ = edit.varint()?,
                // Where compaction goes on.
                5 => _ = (edit.varint()?, edit.counted()?),
                6 => _ = self.tables.remove(&(edit.varint()?, edit.varint()?)),
                7 => {
                    let (level, number, _size) = (edit.varint()?, edit.varint()?, edit.varint()?);
                    let first_key = split_internal_key(edit.counted()?)?.0.to_vec();
                    let last_key = split_internal_key(edit.counted()?)?.0.to_vec();
                    self.tables.insert(
                        (level, number),
                        TableFile {
                            level,
                            number,
                            first_key,
                            last_key,
                        },
                    );
                }
                9 => self.previous_journal = edit.varint()?,
                _ => return Err(Damage("it has an entry of an unknown kind")),
            }
        }
        Ok(())
    }

    /// The journals that still count, oldest first.
    fn journals(&self, directory: &Path) -> Result<Vec<PathBuf>> {
        let mut journals = BTreeMap::new();
        for entry in fs::read_dir(directory).on_file("list", directory)? {
            let path = entry.on_file("list", directory)?.path();
            let number = path
                .file_name()
                .and_then(|name| name.to_str()?.strip_suffix(".log")?.parse().ok());
            if let Some(number) =
                number.filter(|n: &u64| *n >= self.journal || *n == self.previous_journal)
            {
                journals.insert(number, path);
            }
        }
        // Backups that leave out `*.log` lose the latest changes this way.
        if journals.is_empty() && self.journal > 0 {
            let missing = directory.join(format!("{:06}.log", self.journal));
            return Err(Damage("it is missing, and held the latest changes").in_file(&missing));
        }
        Ok(journals.into_values().collect())
    }
}

fn apply_batch(batch: &[u8], recent: &mut BTreeMap<Vec<u8>, Write>) -> Result<(), Damage> {
    let mut batch = Cursor::new(batch);
    let first = u64::from_le_bytes(batch.array()?);
    for index in 0..u32::from_le_bytes(batch.array()?) {
        let [is_put] = batch.array()?;
        let key = batch.counted()?.to_vec();
        let value = (is_put != 0)
            .then(|| batch.counted().map(<[u8]>::to_vec))
            .transpose()?;
        let sequence = first.saturating_add(index.into());
        recent.insert(
            key.clone(),
            Write {
                key,
                sequence,
                value,
            },
        );
    }
    Ok(())
}
