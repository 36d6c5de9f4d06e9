//! The published tree of a root.

use std::sync::Arc;

use super::Shelf;
use super::mirror::Fetcher;
use crate::view::View;

impl Shelf {
    /// The tree of one storage; `""` is the root's own. Make one and share it.
    pub fn view(&self, storage: &str) -> View {
        let clock = self.config.environment.clock;
        let fetcher = Arc::new(Fetcher::new(self));
        View::new(
            self.store.clone(),
            self.pool.clone(),
            clock,
            storage,
            Some(fetcher),
        )
    }
}
