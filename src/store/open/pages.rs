//! Whether an LMDB file has all its pages. LMDB does not look, and dies of SIGBUS on a missing one.
//!
//! The size alone does not tell: a page that was taken and freed in one transaction is never
//! written, so a sound file can end early. The pages that it lacks are then all in the list of
//! free ones, which is read here without the map.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::store::error::Flaw;

const WORD: usize = size_of::<usize>();

/// A page starts with its number, two unused bytes, its flags and the bounds of its free space.
const FLAGS: usize = WORD + 2;
const END_OF_OFFSETS: usize = WORD + 4;
const PAGE_HEADER: usize = WORD + 8;
const IS_BRANCH: usize = 1;

/// The first two pages each describe the tree of free pages, then the main one.
const FREE_TREE: usize = PAGE_HEADER + 8 + 2 * WORD;
const TREE_LEN: usize = 8 + 5 * WORD;
const FREE_ROOT: usize = FREE_TREE + TREE_LEN - WORD;
const LAST_PAGE: usize = FREE_TREE + 2 * TREE_LEN;
const TRANSACTION: usize = LAST_PAGE + WORD;

/// A node starts with two halves of a size or a page number, its flags and its key's length.
const NODE_HEADER: usize = 8;
const HAS_OWN_PAGES: usize = 1;

/// Call it with a read transaction open.
pub(super) fn find_truncation(path: &Path) -> io::Result<Option<Flaw>> {
    let file = File::open(path)?;
    let Some(header) = Header::newest(&file) else {
        return Ok(Some(Flaw::NotAStore));
    };
    // After the header, since a writer may be adding pages.
    let size = file.metadata()?.len();
    let absent = size / header.page_size..header.last_page.saturating_add(1);
    if absent.is_empty() {
        return Ok(None);
    }
    let pages = Pages {
        file,
        size,
        page_size: header.page_size,
    };
    let is_sound = pages.count_free(header.free_root, &absent) == Some(absent.end - absent.start);
    let expected = absent.end.saturating_mul(header.page_size);
    Ok((!is_sound).then_some(Flaw::Truncated { size, expected }))
}

struct Header {
    page_size: u64,
    free_root: u64,
    last_page: u64,
    transaction: u64,
}

impl Header {
    fn newest(file: &File) -> Option<Self> {
        let first = Self::at(file, 0)?;
        let second = Self::at(file, first.page_size)?;
        [first, second]
            .into_iter()
            .max_by_key(|header| header.transaction)
    }

    fn at(file: &File, offset: u64) -> Option<Self> {
        let mut bytes = [0; TRANSACTION + WORD];
        file.read_exact_at(&mut bytes, offset).ok()?;
        let page_size = u32::from_ne_bytes(*bytes[FREE_TREE..].first_chunk()?);
        Some(Self {
            page_size: page_size.is_power_of_two().then_some(page_size.into())?,
            free_root: word(&bytes, FREE_ROOT)?,
            last_page: word(&bytes, LAST_PAGE)?,
            transaction: word(&bytes, TRANSACTION)?,
        })
    }
}

/// Each method gives `None` if what it needs is beyond the end, or makes no sense.
struct Pages {
    file: File,
    size: u64,
    page_size: u64,
}

impl Pages {
    fn count_free(&self, root: u64, among: &Range<u64>) -> Option<u64> {
        let (mut waiting, mut count) = (vec![root], 0);
        // The bound ends a walk that damage has made circular.
        for _ in 0..self.size / self.page_size {
            let Some(number) = waiting.pop() else {
                return Some(count);
            };
            let page = self.read(number, 0, self.page_size)?;
            for at in (PAGE_HEADER..half(&page, END_OF_OFFSETS)?).step_by(2) {
                let node = page.get(half(&page, at)?..)?;
                if half(&page, FLAGS)? & IS_BRANCH != 0 {
                    waiting.push(low_number(node)? | (half(node, 4)? as u64) << 32);
                } else {
                    count += count_listed(&self.value(node)?, among)?;
                }
            }
        }
        None
    }

    fn value(&self, node: &[u8]) -> Option<Vec<u8>> {
        let (length, rest) = (low_number(node)?, node.get(NODE_HEADER + half(node, 6)?..)?);
        if half(node, 4)? & HAS_OWN_PAGES != 0 {
            return self.read(word(rest, 0)?, PAGE_HEADER as u64, length);
        }
        Some(rest.get(..length as usize)?.to_vec())
    }

    fn read(&self, page: u64, skip: u64, length: u64) -> Option<Vec<u8>> {
        let offset = page.checked_mul(self.page_size)?.checked_add(skip)?;
        let mut bytes = (length <= self.size).then(|| vec![0; length as usize])?;
        self.file.read_exact_at(&mut bytes, offset).ok()?;
        Some(bytes)
    }
}

/// A list is its length, and then as many page numbers.
fn count_listed(list: &[u8], among: &Range<u64>) -> Option<u64> {
    (1..=word(list, 0)?).try_fold(0, |count, at| {
        let page = word(list, at as usize * WORD)?;
        Some(count + u64::from(among.contains(&page)))
    })
}

fn low_number(node: &[u8]) -> Option<u64> {
    Some(u32::from_ne_bytes(*node.first_chunk()?).into())
}

fn half(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

fn word(bytes: &[u8], at: usize) -> Option<u64> {
    Some(usize::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as u64)
}
