//! A file that is being downloaded, hashed as it arrives.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{IoResultExt, Result};
use crate::fetch::{Address, Cause, Downloader, FetchError, Sink, Transfer};
use crate::format::{Checksums, HashKind, Hasher};
use crate::report::Progress;

/// The bound on a file whose stated size is not believed.
pub(super) const UNCHECKED_BYTES: u64 = 64 << 30;

/// Where the bytes go.
pub(super) enum Target<'a> {
    File(&'a File, &'a Path),
    Memory(&'a mut Vec<u8>),
}

impl Target<'_> {
    fn append(&mut self, bytes: &[u8], held: u64) -> Result<()> {
        match self {
            Self::File(file, path) => file.write_all_at(bytes, held).on_file("write", *path)?,
            Self::Memory(all) => all.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn clear(&mut self) -> Result<()> {
        match self {
            Self::File(file, path) => file.set_len(0).on_file("write", *path)?,
            Self::Memory(all) => all.clear(),
        }
        Ok(())
    }
}

pub(super) struct HashedFile<'a> {
    target: Target<'a>,
    /// `None` takes whatever comes.
    expected: Option<Checksums>,
    kinds: &'a [HashKind],
    hasher: Hasher,
    held: u64,
    progress: &'a dyn Progress,
    /// Bytes that are fetched a second time are not progress.
    reported: u64,
    transfer: Option<&'a Transfer>,
}

impl<'a> HashedFile<'a> {
    /// For an empty `target`.
    pub fn new(
        target: Target<'a>,
        expected: Option<Checksums>,
        kinds: &'a [HashKind],
        progress: &'a dyn Progress,
    ) -> Self {
        Self {
            target,
            expected,
            kinds,
            hasher: Hasher::new(kinds),
            held: 0,
            progress,
            reported: 0,
            transfer: None,
        }
    }

    /// Lets the readers of `transfer` follow it.
    pub fn shown_in(self, transfer: Option<&'a Transfer>) -> Self {
        Self { transfer, ..self }
    }

    /// Takes what an earlier attempt left in a freshly opened file as the start.
    pub fn resumed(mut self) -> Result<Self> {
        match (&mut self.target, self.expected) {
            (Target::File(file, path), Some(_)) => {
                self.held = io::copy(file, &mut self.hasher).on_file("read", *path)?;
            }
            (target, _) => target.clear()?,
        }
        Ok(self)
    }

    /// Fetches what is lacking, and gives the sums of the whole.
    pub fn fill(
        mut self,
        downloader: &Downloader,
        address: &Address,
    ) -> Result<Checksums, FetchError> {
        self.fill_from(downloader, address)?;
        Ok(self.hasher.finish())
    }

    /// [`Self::fill`] from the first of `addresses` that has the right bytes. Of the failures, it
    /// gives the first that says more than that the file is missing.
    pub fn fill_from_any(
        mut self,
        downloader: &Downloader,
        addresses: &[Address],
    ) -> Result<Checksums, FetchError> {
        let mut failures = Vec::new();
        for address in addresses {
            match self.fill_from(downloader, address) {
                Ok(()) => return Ok(self.hasher.finish()),
                Err(error) if matches!(error.cause, Cause::Local(_)) => return Err(error),
                Err(error) => failures.push(error),
            }
        }
        let telling = failures.into_iter().min_by_key(FetchError::is_missing);
        Err(telling.unwrap_or(FetchError {
            address: "a file without an address".to_owned(),
            cause: Cause::Missing,
        }))
    }

    fn fill_from(&mut self, downloader: &Downloader, address: &Address) -> Result<(), FetchError> {
        let limit = self.expected.map_or(UNCHECKED_BYTES, |sums| sums.size);
        if self.held > 0 && self.held >= limit {
            if self.check().is_ok() {
                self.report();
                return Ok(());
            }
            self.restart().map_err(|cause| FetchError {
                address: address.to_string(),
                cause,
            })?;
        }
        downloader.download(address, limit, self)
    }

    fn report(&mut self) {
        if self.held > self.reported {
            self.progress.advance(self.held - self.reported);
            self.reported = self.held;
        }
    }
}

impl Sink for HashedFile<'_> {
    fn held(&self) -> u64 {
        self.held
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Cause> {
        self.target.append(bytes, self.held).map_err(Cause::Local)?;
        self.hasher.update(bytes);
        self.held += bytes.len() as u64;
        self.report();
        if let Some(transfer) = self.transfer {
            transfer.advance(self.held);
        }
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Cause> {
        if let Some(transfer) = self.transfer {
            transfer.restart();
        }
        (self.hasher, self.held) = (Hasher::new(self.kinds), 0);
        self.target.clear().map_err(Cause::Local)
    }

    fn check(&mut self) -> Result<(), Cause> {
        let Some(expected) = self.expected else {
            return Ok(());
        };
        expected
            .verify(&self.hasher.clone().finish())
            .map_err(|mismatch| {
                if self.held < expected.size {
                    // Without a Content-Length, this is all that shows of a broken connection.
                    Cause::Connection(mismatch.to_string())
                } else {
                    Cause::Mismatch(mismatch.to_string())
                }
            })
    }
}
