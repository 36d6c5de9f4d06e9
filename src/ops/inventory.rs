//! All that a root holds, at one moment.

use super::Shelf;
use crate::error::Result;
use crate::store::{Mirror, Publication, Repo, Snapshot};

pub struct Inventory {
    pub mirrors: Vec<Mirror>,
    pub repos: Vec<Repo>,
    pub snapshots: Vec<Snapshot>,
    pub publications: Vec<Publication>,
}

impl Inventory {
    pub fn read(shelf: &Shelf) -> Result<Self> {
        let reader = shelf.store.read()?;
        Ok(Self {
            mirrors: reader.all()?,
            repos: reader.all()?,
            snapshots: reader.all()?,
            publications: reader.publications()?,
        })
    }
}
