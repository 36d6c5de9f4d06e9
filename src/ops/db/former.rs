//! What a restore learns from the store that it replaces, where that can still be read.

use super::roots::readable;
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Lineage, Publication, Store, StoreError, Table, Token, Writer};

pub(super) struct Former {
    store: Store,
    pub lineage: Lineage,
    tokens: Vec<Token>,
    publications: Vec<Publication>,
}

impl Former {
    /// `None` for a store that is lost.
    pub fn read(opened: Result<Store>) -> Result<Option<Self>> {
        match opened.and_then(|store| Self::of(&store)) {
            Err(error) if is_lost(&error) => Ok(None),
            read => read.map(Some),
        }
    }

    fn of(store: &Store) -> Result<Self> {
        let txn = store.read()?;
        Ok(Self {
            store: store.clone(),
            lineage: txn.lineage()?,
            tokens: readable(&txn, Table::Tokens, b"")?,
            publications: readable(&txn, Table::Publications, b"")?,
        })
    }

    /// Passes on the dates that clients have seen. To an earlier state of itself it also passes its
    /// tokens as they stand, its event log, and its id, which a backup of format 1 lacks.
    pub fn carry_over(&self, txn: &mut Writer) -> Result<()> {
        for Publication {
            location, current, ..
        } in &self.publications
        {
            txn.set_last_dates(location, current.date, current.mtime)?;
        }
        if !self.lineage.is_same_store(&txn.lineage()?) {
            return txn.skip_lost_event_ids();
        }
        if let Some(id) = self.lineage.id {
            txn.set_store_id(id)?;
        }
        let mut tokens = self.tokens.iter();
        tokens.try_for_each(|token| txn.save_token(token))?;
        txn.continue_log_of(&self.store.read()?)
    }
}

/// As opposed to being out of this process's reach, or of a later format.
fn is_lost(error: &Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(StoreError::Open { source, .. }) => Some(source),
        _ => error.downcast_ref(),
    };
    error.kind() == ErrorKind::Damaged || matches!(cause, Some(heed::Error::Mdb(_)))
}
