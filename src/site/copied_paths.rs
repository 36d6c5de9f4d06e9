//! Where a verbatim copy has its packages' files, which is wherever upstream has put them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::Result;
use crate::format::PackageFile;
use crate::index::ListedFile;
use crate::index::listing::FILES;
use crate::pool::best_sum;
use crate::store::{ListingId, Reader, VerbatimCopy};

/// Paths under the prefix, by the file's best sum.
type BySum = HashMap<Box<str>, Box<str>>;

pub(super) struct CopiedPaths {
    listings: Vec<ListingId>,
    /// Read when first asked for.
    by_sum: Mutex<Option<Arc<BySum>>>,
}

impl CopiedPaths {
    pub fn new(copy: &VerbatimCopy) -> Self {
        Self {
            listings: copy.listings().collect(),
            by_sum: Mutex::default(),
        }
    }

    /// `None` if the copy leaves the file out.
    pub fn of(&self, txn: &Reader, file: &PackageFile) -> Result<Option<String>> {
        let by_sum = self.by_sum(txn)?;
        let path = best_sum(file).and_then(|(_, sum)| by_sum.get(sum.as_str()));
        Ok(path.map(|path| path.to_string()))
    }

    fn by_sum(&self, txn: &Reader) -> Result<Arc<BySum>> {
        let mut known = self.by_sum.lock();
        if let Some(by_sum) = known.as_ref() {
            return Ok(by_sum.clone());
        }
        let mut by_sum = BySum::new();
        for id in &self.listings {
            FILES.for_each(txn, &txn.listing(*id)?, |line| {
                for entry in ListedFile::all(line) {
                    by_sum.insert(entry?.sum.into(), String::from_utf8_lossy(line.path).into());
                }
                Ok(())
            })?;
        }
        Ok(known.insert(Arc::new(by_sum)).clone())
    }
}
