//! What the request threads and the cache share.

use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use crate::content::Reader;
use crate::ending::Ending;
use crate::inodes::Inodes;
use crate::tree::Tree;

pub(crate) struct State<T: Tree> {
    pub(crate) tree: Arc<T>,
    pub(crate) reader: Arc<Reader<T>>,
    pub(crate) ending: Arc<Ending>,
    pub(crate) inodes: Mutex<Inodes<T>>,
    /// Counts refreshes. A request holds it from asking the tree until the answer is in `inodes`,
    /// so a refresh finds there every answer that was given from an older tree.
    pub(crate) epoch: RwLock<u64>,
}

impl<T: Tree> State<T> {
    pub(crate) fn new(tree: T, ending: Arc<Ending>) -> Self {
        let tree = Arc::new(tree);
        Self {
            reader: Arc::new(Reader::new(tree.clone(), ending.clone())),
            ending,
            tree,
            inodes: Mutex::new(Inodes::new()),
            epoch: RwLock::new(0),
        }
    }
}
