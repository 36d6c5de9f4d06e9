//! The published tree of a root.

use super::Shelf;
use crate::view::View;

impl Shelf {
    /// The tree of one storage; `""` is the root's own. Make one and share it.
    pub fn view(&self, storage: &str) -> View {
        let clock = self.config.environment.clock;
        View::new(self.store.clone(), self.pool.clone(), clock, storage, None)
    }
}
