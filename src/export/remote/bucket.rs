//! What an export needs of a bucket, a container or a repository.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};

use crate::error::{IoResultExt, Result};
use crate::export::target::Item;
use crate::format::Md5;
use crate::view::OpenFile;

/// A larger file goes in parts of this size, so that a worker holds no more in memory.
pub const PART_BYTES: u64 = 32 << 20;

pub trait Bucket: Sync {
    fn stat(&self, key: &str) -> Result<Option<Object>>;

    /// All objects under `directory`, which is empty or ends in `/`, with their keys.
    fn list(&self, directory: &str) -> Result<Vec<(String, Object)>>;

    fn put(&self, upload: &Upload) -> Result<()>;

    /// An object that is gone already is no error.
    fn remove(&self, keys: &[String]) -> Result<()>;
}

pub struct Object {
    pub size: u64,
    /// What the store gives as its checksum. For an object that is encrypted, or came in parts,
    /// that is missing or is no MD5.
    pub md5: Option<Md5>,
    /// What debshelf or aptly stored beside it. Listings leave it out.
    pub noted_md5: Option<Md5>,
}

impl Object {
    pub fn matches(&self, size: u64, md5: Md5) -> bool {
        self.size == size && [self.md5, self.noted_md5].contains(&Some(md5))
    }
}

pub struct Upload<'u> {
    pub key: String,
    pub item: &'u Item,
    pub source: OpenFile,
    pub md5: Md5,
}

impl Upload<'_> {
    pub fn size(&self) -> u64 {
        self.item.file.size
    }

    pub fn content_type(&self) -> &str {
        self.item.file.content_type(&self.item.path)
    }

    pub fn parts(&self) -> impl Iterator<Item = Result<Bytes>> {
        let starts = (0..self.size()).step_by(PART_BYTES as usize);
        starts.map(|start| self.read(start, PART_BYTES.min(self.size() - start)))
    }

    /// While the guard lives, no other large file is read whole.
    pub fn whole(&self) -> Result<(Bytes, Option<MutexGuard<'static, ()>>)> {
        static LARGE_FILE: Mutex<()> = Mutex::new(());
        let alone = (self.size() > PART_BYTES).then(|| LARGE_FILE.lock());
        Ok((self.read(0, self.size())?, alone))
    }

    fn read(&self, start: u64, length: u64) -> Result<Bytes> {
        let mut bytes = vec![0; length as usize];
        (self.source.read_exact_at(&mut bytes, start)).on_file("read", &self.item.path)?;
        Ok(bytes.into())
    }
}

/// In hex or in base64, as the stores differ.
pub fn parse_md5(text: &str) -> Option<Md5> {
    let text = text.trim_matches('"');
    let from_base64 = || BASE64_STANDARD.decode(text).ok()?.try_into().ok().map(Md5);
    text.parse().ok().or_else(from_base64)
}
