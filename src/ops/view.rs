//! The published tree of a root.

use std::sync::Arc;

use super::Shelf;
use super::mirror::Fetcher;
use crate::store::Storage;
use crate::view::View;

impl Shelf {
    /// The tree of one storage. Make one and share it.
    pub fn view(&self, storage: &Storage) -> View {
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
