//! The site and the changelogs of a storage, by the config.

use std::sync::Arc;

use super::{Shelf, client_setup};
use crate::site::{Browser, Changelogs, FrontPage};
use crate::store::Storage;
use crate::view::Deriver;

impl Shelf {
    pub(super) fn site_derivers(&self, storage: &Storage) -> Vec<Arc<dyn Deriver>> {
        let mut derivers: Vec<Arc<dyn Deriver>> = Vec::new();
        let (shelf, has_changelogs) = (self.clone(), self.config.changelogs);
        if self.config.site {
            derivers.push(Arc::new(FrontPage {
                base_url: self.base_url(storage),
                commands: Box::new(move |publication, url| {
                    client_setup::commands(&shelf, publication, url)
                }),
            }));
            derivers.push(Arc::new(Browser { has_changelogs }));
        }
        if has_changelogs {
            derivers.push(Arc::new(Changelogs));
        }
        derivers
    }
}
