//! What the engine asks of a place that it writes to.

use super::LinkMethod;
use super::record::{Entries, RecordedFile};
use crate::error::Result;
use crate::report::Progress;
use crate::view::File;

/// A file that the target should hold.
pub struct Item {
    pub path: String,
    pub file: File,
}

impl Item {
    /// The copy for servers that read a `+` in a URL as a space.
    pub fn with_spaces_for_plus(&self) -> Self {
        Self {
            path: self.path.replace('+', " "),
            file: self.file.clone(),
        }
    }
}

/// What stands at an item's path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Found {
    Nothing,
    Same,
    /// The right bytes, but a link where a copy is wanted, say.
    OtherForm,
    Different,
    /// No export would have left this in the way of a derived file.
    Foreign,
}

pub trait Target: Sync {
    /// How many files are worth working on at once.
    fn workers(&self) -> usize;

    /// How package files get there, if there is a choice.
    fn link_method(&self) -> Option<LinkMethod>;

    /// The written paths that someone has since removed or changed, as far as a quick look shows.
    /// Unless `each` is set, a sample decides whether to look at all.
    fn disturbed<'r>(&self, recorded: &'r Entries, each: bool) -> Result<Vec<&'r str>>;

    /// Compares `items`, which are some of a tree of `total` files.
    fn examine(
        &self,
        items: &[&Item],
        total: usize,
        verify: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Found>>;

    /// Whether another file than the recorded one stands at `path`.
    fn is_replaced(&self, path: &str, recorded: &RecordedFile) -> Result<bool>;

    /// The paths of all that lies under `directory`, which ends in `/`, whoever wrote it.
    fn list_under(&self, directory: &str) -> Result<Vec<String>>;

    /// Does as much of writing a file as can be done without changing what clients read.
    fn prepare(&self, item: &Item, verify: bool) -> Result<()>;

    /// Puts a prepared file in place, in one step.
    fn reveal(&self, item: &Item) -> Result<()>;

    /// Removes what [`Self::prepare`] left for this path, in this run or a killed one.
    fn discard(&self, path: &str);

    /// Makes all that was done so far survive a power cut.
    fn sync(&self) -> Result<()>;

    /// A file that is gone already is no error.
    fn remove(&self, files: &[(String, RecordedFile)]) -> Result<()>;
}

/// Whether this is one of the files from which clients learn of all others.
pub fn is_release(path: &str) -> bool {
    let name = path.rsplit('/').next();
    matches!(name, Some("InRelease" | "Release" | "Release.gpg"))
}

/// A path's publication prefix, and that with its `dists/` or `pool/`. Both end in `/` or are empty.
pub fn prefix_and_top(path: &str) -> (&str, &str) {
    let mut start = 0;
    for name in path.split_inclusive('/') {
        if matches!(name, "dists/" | "pool/") {
            return (&path[..start], &path[..start + name.len()]);
        }
        start += name.len();
    }
    ("", "")
}
