//! The published tree of a root.

use std::sync::Arc;

use super::Shelf;
use super::mirror::Fetcher;
use crate::store::Storage;
use crate::view::{OnDemand, View};

impl Shelf {
    /// The tree of one storage. Make one and share it.
    pub fn view(&self, storage: &Storage) -> View {
        let view = View::new(
            self.root(),
            self.store.clone(),
            self.pool.clone(),
            self.config.environment.clock,
            storage,
            self.on_demand(),
        );
        view.set_derivers(self.derivers(storage));
        view
    }

    /// Fetching by this shelf's settings, for a view that is to outlast its own.
    pub fn on_demand(&self) -> OnDemand {
        OnDemand {
            fetcher: Arc::new(Fetcher::new(self)),
            concurrency: self.config.on_demand_concurrency,
        }
    }
}
