//! Which files stand beside the archive at each prefix.

use std::sync::Arc;

use super::Shelf;
use super::client_setup::ClientFiles;
use crate::store::Storage;
use crate::view::Deriver;

impl Shelf {
    /// What makes the derived files of a storage, by this shelf's settings.
    pub fn derivers(&self, storage: &Storage) -> Vec<Arc<dyn Deriver>> {
        let mut derivers: Vec<Arc<dyn Deriver>> = Vec::new();
        // The commands on the front page fetch these files.
        if self.config.client_files || self.config.site {
            let shelf = self.clone();
            derivers.push(Arc::new(ClientFiles { shelf }));
        }
        derivers.extend(self.site_derivers(storage));
        derivers
    }
}
