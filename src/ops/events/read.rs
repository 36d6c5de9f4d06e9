//! Reading the log, a page at a time.

use serde::Serialize;
use utoipa::ToSchema;

use super::{EventError, EventJson, Filter};
use crate::error::{ErrorKind, Result};
use crate::ops::Shelf;
use crate::store::{Event, EventId, MovementFinder, PackageMovement, Reader};

/// A page ends early once it lists so many packages.
const MOST_PACKAGES_IN_PAGE: usize = 100_000;

/// Which of an event's packages are listed. With a filter by package, they are those that match.
#[derive(Debug, Clone, Copy)]
pub enum Listed {
    All,
    /// None, if it has more than this.
    UpTo(u64),
}

impl Listed {
    /// What a program gets unless it asks for all.
    pub const USUAL: Self = Self::UpTo(1000);
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = EventPage)]
#[serde(rename_all = "PascalCase")]
pub struct Page {
    /// Oldest first.
    pub events: Vec<EventJson>,
    /// Where the next page starts.
    pub cursor: u64,
    /// Whether the log goes on after the cursor.
    pub more: bool,
    /// Whether events after the cursor that was given have expired.
    pub missed: bool,
}

/// Picks and presents events.
pub struct Log<'l> {
    shelf: &'l Shelf,
    filter: &'l Filter,
    listed: Listed,
    finder: Option<MovementFinder>,
}

impl<'l> Log<'l> {
    pub fn new(shelf: &'l Shelf, filter: &'l Filter, listed: Listed) -> Self {
        let package = filter.package.as_ref();
        Self {
            shelf,
            filter,
            listed,
            finder: package.map(|package| MovementFinder::of_name(&package.name)),
        }
    }

    /// The first `limit` events that match after `cursor`.
    pub fn page(&mut self, cursor: EventId, limit: usize) -> Result<Page> {
        let shelf = self.shelf;
        shelf.check_store()?;
        let txn = shelf.store.read()?;
        let last = txn.last_event_id()?;
        if cursor > last {
            return Err(EventError::CursorPastEnd { cursor, last }.into());
        }
        let (mut events, mut packages, mut at) = (Vec::new(), 0, cursor);
        while events.len() < limit && packages < MOST_PACKAGES_IN_PAGE {
            let Some(id) = txn.event_id_after(at)? else {
                at = last;
                break;
            };
            if let Some(event) = unless_damaged(shelf, txn.event(id))?
                && self.matches(&txn, &event)?
            {
                let json = self.present(&txn, event)?;
                packages += json.added_packages.len() + json.removed_packages.len();
                events.push(json);
            }
            at = id;
        }
        let first = txn.event_id_after(EventId::default())?;
        let last_expired = first.map_or(last.0, |first| first.0 - 1);
        Ok(Page {
            events,
            cursor: at.0,
            more: at < last,
            missed: (1..last_expired).contains(&cursor.0),
        })
    }

    /// The cursor after which just `count` events match, or all if there are fewer.
    pub fn cursor_before_last(&mut self, count: usize) -> Result<EventId> {
        let shelf = self.shelf;
        let txn = shelf.store.read()?;
        let mut found = 0;
        // The page that follows tells of damage.
        for event in txn.events_from_newest().flatten() {
            if self.matches(&txn, &event)? {
                if found == count {
                    return Ok(event.id);
                }
                found += 1;
            }
        }
        Ok(EventId::default())
    }

    fn matches(&mut self, txn: &Reader, event: &Event) -> Result<bool> {
        let filter = self.filter;
        if !filter.admits(event) {
            return Ok(false);
        }
        Ok(match &filter.package {
            None => true,
            Some(package) if package.is_mentioned_in(event) => true,
            Some(_) => self.packages(txn, event)?.iter().any(|one| !one.is_empty()),
        })
    }

    fn present(&mut self, txn: &Reader, event: Event) -> Result<EventJson> {
        let packages = self.packages(txn, &event)?;
        Ok(EventJson::new(event, packages))
    }

    fn packages(&mut self, txn: &Reader, event: &Event) -> Result<Vec<Vec<PackageMovement>>> {
        let changes = event.packages.iter();
        let count: u64 = changes.clone().map(|one| one.added + one.removed).sum();
        let mut lists = Vec::new();
        for change in changes {
            let found = match (&mut self.finder, self.listed) {
                (Some(finder), _) => finder.find(txn, change),
                (None, Listed::UpTo(most)) if count > most => Ok(Vec::new()),
                (None, _) => txn.movements(change),
            };
            let mut found = unless_damaged(self.shelf, found)?.unwrap_or_default();
            found.retain(|one| self.filter.package.iter().all(|wanted| wanted.matches(one)));
            lists.push(found);
        }
        Ok(lists)
    }
}

/// One event, with all its packages.
pub fn show(shelf: &Shelf, id: EventId) -> Result<EventJson> {
    let txn = shelf.store.read()?;
    if txn.event_id_after(EventId(id.0.saturating_sub(1)))? != Some(id) {
        return Err(EventError::NoSuchEvent(id).into());
    }
    Log::new(shelf, &Filter::default(), Listed::All).present(&txn, txn.event(id)?)
}

/// Damage to one event must not hide the others.
pub(super) fn unless_damaged<T>(shelf: &Shelf, read: Result<T>) -> Result<Option<T>> {
    match read {
        Err(error) if error.kind() == ErrorKind::Damaged => {
            shelf.reporter.warning(&error.to_string());
            Ok(None)
        }
        read => read.map(Some),
    }
}
