//! The times of a new generation.
//!
//! apt ignores a Release that is older than the one it holds, and refuses one from the future. So
//! when the last date is later than the clock, one of the two is wrong, and it matters which: a
//! clock that was set back must not take the date with it, while a date from a clock that ran
//! ahead was never held by any client, and must go.

use jiff::{SignedDuration, Timestamp};

use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{Generation, Location, Reader};

/// How far ahead of its own clock apt lets a Release be.
const APT_TOLERANCE: SignedDuration = SignedDuration::from_secs(10);

/// Clocks are set back by less than this: by a time zone, or a weekend's drift. Keeping a wrong
/// date this near fails in plain sight and heals itself, while going back fails in silence.
const LEAP: SignedDuration = SignedDuration::from_hours(3 * 24);

/// Bursts of publishes push mtimes ahead of the clock, and a lost store cannot say how far.
const LOST_MTIME_LEAD: i64 = 300;

/// How a generation's dates relate to those before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Dating {
    /// They do not go back, unless the last ones are from a clock that was far ahead.
    #[default]
    Onward,
    /// The clock is right, whatever was published before.
    FromClock,
    /// Clients may hold generations that this store has lost.
    AfterRestore,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Dates {
    pub created: Timestamp,
    pub date: Timestamp,
    pub mtime: i64,
}

impl Dates {
    pub fn from_clock(shelf: &Shelf) -> Self {
        let now = shelf.now();
        let whole_second = Timestamp::from_second(now.as_second()).unwrap_or(now);
        let epoch = shelf.config.environment.source_date_epoch;
        Self {
            created: now,
            date: epoch.unwrap_or(whole_second),
            mtime: now.as_second(),
        }
    }

    pub fn next(
        shelf: &Shelf,
        location: &Location,
        previous: Option<&Generation>,
        dating: Dating,
    ) -> Result<Self> {
        let mut wanted = Self::from_clock(shelf);
        if dating == Dating::AfterRestore {
            wanted.mtime += LOST_MTIME_LEAD;
        }
        let txn = shelf.store.read()?;
        let has_epoch = shelf.config.environment.source_date_epoch.is_some();
        let last = match (previous.map(Self::of), txn.last_dates(location)?) {
            (None, None) => return Ok(wanted),
            (Some(previous), None) => previous,
            (Some(previous), Some((date, mtime))) => Self {
                date: date.max(previous.date),
                mtime: mtime.max(previous.mtime),
                ..previous
            },
            // Dropping a publication is how a reproducible build gets an earlier date.
            (None, Some((_, mtime))) if has_epoch => Self { mtime, ..wanted },
            (None, Some((date, mtime))) => Self {
                date,
                mtime,
                ..wanted
            },
        };
        if last.date > wanted.date && is_in_future(last.date, wanted.created) {
            let kept = Self::of_kept(&txn, location, last)?;
            if dating == Dating::FromClock || was_clock_ahead(shelf, &kept) {
                shelf.reporter.warning(&format!(
                    "the last Release is dated {}, which apt refuses as not valid yet, so the \
                     date goes back to the clock's",
                    last.date
                ));
                return Ok(wanted.after_those_held(&kept));
            }
        }
        wanted.warn_if_held_back_by(shelf, last);
        Ok(wanted.after(last))
    }

    fn of(generation: &Generation) -> Self {
        Self {
            created: generation.created,
            date: generation.date,
            mtime: generation.mtime,
        }
    }

    /// Those of each generation that is kept, and `last`.
    fn of_kept(txn: &Reader, location: &Location, last: Self) -> Result<Vec<Self>> {
        let Some(publication) = txn.find_publication(location)? else {
            let created = last.date;
            return Ok(vec![Self { created, ..last }]);
        };
        let history = txn.history(publication.id)?;
        Ok(history.iter().map(Self::of).chain([last]).collect())
    }

    fn after(self, before: Self) -> Self {
        Self {
            created: self.created.max(before.created),
            date: self.date.max(before.date),
            mtime: self.mtime.max(before.mtime + 1),
        }
    }

    /// After those of `kept` that clients can have accepted.
    fn after_those_held(self, kept: &[Self]) -> Self {
        let held = kept
            .iter()
            .filter(|one| !is_in_future(one.date, self.created));
        // One that is forgotten may be from this very second.
        let start = Self {
            mtime: self.mtime + 1,
            ..self
        };
        held.fold(start, |dates, before| dates.after(*before))
    }

    fn warn_if_held_back_by(self, shelf: &Shelf, last: Self) {
        if last.date <= self.date {
            return;
        }
        let way_out = match is_in_future(last.date, self.created) {
            true => "; if the clock is right now, run `publish resign -reset-date`",
            false => "",
        };
        shelf.reporter.warning(&format!(
            "Release keeps the date {}, not {}: apt ignores one that goes back{way_out}",
            last.date, self.date
        ));
    }
}

/// Whether apt, on a machine with our clock, says that its Release is not valid yet.
pub fn is_dated_ahead(shelf: &Shelf, generation: &Generation) -> bool {
    is_in_future(generation.date, shelf.now())
}

/// Whether the next generation would give up the date of `current`, being sure that it is wrong.
pub(super) fn has_wrong_date(
    shelf: &Shelf,
    location: &Location,
    current: &Generation,
) -> Result<bool> {
    if !is_dated_ahead(shelf, current) {
        return Ok(false);
    }
    let kept = Dates::of_kept(&shelf.store.read()?, location, Dates::of(current))?;
    Ok(was_clock_ahead(shelf, &kept))
}

fn is_in_future(date: Timestamp, now: Timestamp) -> bool {
    now.duration_until(date) > APT_TOLERANCE
}

/// The clock is believed if the dates leap over it, and the root existed by its time. One that has
/// landed among the dates, or before all of them, was set back.
fn was_clock_ahead(shelf: &Shelf, kept: &[Dates]) -> bool {
    let now = shelf.now();
    let dates = kept.iter().map(|one| one.date);
    let first_future = dates.filter(|date| is_in_future(*date, now)).min();
    let times = kept.iter().map(|one| one.created);
    let birth = times.chain(root_birth(shelf)).min();
    first_future.is_some_and(|date| now.duration_until(date) > LEAP)
        && birth.is_some_and(|birth| !is_in_future(birth, now))
}

fn root_birth(shelf: &Shelf) -> Option<Timestamp> {
    let root = shelf.root().metadata().ok()?;
    root.created().or(root.modified()).ok()?.try_into().ok()
}
