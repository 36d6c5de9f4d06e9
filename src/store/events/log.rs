//! Appending, reading and expiring events.

use jiff::SignedDuration;

use super::{Actor, Event, EventId, without_secrets};
use crate::error::Result;
use crate::store::{Counter, Publication, PublicationId, Reader, Table, Writer};

/// Beyond one for each that is appended. So no change waits for a large expiry, and a clock that
/// is wrong for a moment does not empty the log.
const EXPIRED_PER_CHANGE: usize = 4;
const MOST_DETAILS: usize = 200;
const MOST_DETAIL_BYTES: usize = 16 << 10;
const MOST_NAME_BYTES: usize = 1 << 10;

/// Events go once they are past either limit.
#[derive(Debug, Clone, Copy, Default)]
pub struct EventRetention {
    pub max_age: Option<SignedDuration>,
    pub max_count: Option<u64>,
}

fn key_of(id: EventId) -> [u8; 8] {
    id.0.to_be_bytes()
}

fn id_in(key: &[u8]) -> Option<EventId> {
    Some(EventId(u64::from_be_bytes(*key.last_chunk()?)))
}

fn publisher_key(id: PublicationId, number: u64) -> Vec<u8> {
    [id.0.as_bytes().as_slice(), &number.to_be_bytes()].concat()
}

impl Reader<'_> {
    /// The highest id that has been given, whether or not its event is kept.
    pub fn last_event_id(&self) -> Result<EventId> {
        // Either may have been lost to damage.
        let counted = EventId(self.counter(Counter::Events).unwrap_or(0));
        let kept = self.event_id_before(EventId(u64::MAX))?;
        Ok(counted.max(kept.unwrap_or_default()))
    }

    pub fn event_id_after(&self, id: EventId) -> Result<Option<EventId>> {
        let Some(next) = id.0.checked_add(1) else {
            return Ok(None);
        };
        let key = self.first_key_from(Table::Events, &key_of(EventId(next)))?;
        Ok(key.and_then(id_in))
    }

    fn event_id_before(&self, id: EventId) -> Result<Option<EventId>> {
        let key = self.last_key_before(Table::Events, &key_of(id))?;
        Ok(key.and_then(id_in))
    }

    pub fn event(&self, id: EventId) -> Result<Event> {
        let key = key_of(id);
        let found = self.record(Table::Events, &key)?;
        found.ok_or_else(|| Table::Events.missing(&key))
    }

    /// Oldest first. A damaged one is an error, and the others follow it.
    pub fn events_after(&self, id: EventId) -> impl Iterator<Item = Result<Event>> {
        self.walk_events(id, move |id| self.event_id_after(id))
    }

    /// As [`Self::events_after`], but all of them and newest first.
    pub fn events_from_newest(&self) -> impl Iterator<Item = Result<Event>> {
        self.walk_events(EventId(u64::MAX), move |id| self.event_id_before(id))
    }

    fn walk_events(
        &self,
        start: EventId,
        step: impl Fn(EventId) -> Result<Option<EventId>>,
    ) -> impl Iterator<Item = Result<Event>> {
        let mut at = Some(start);
        std::iter::from_fn(move || {
            let next = step(at.take()?).transpose()?;
            Some(next.and_then(|id| self.event(*at.insert(id))))
        })
    }

    /// Who made a generation. It is known for as long as the generation is kept.
    pub fn publisher(&self, id: PublicationId, number: u64) -> Result<Option<Actor>> {
        self.record(Table::Publishers, &publisher_key(id, number))
    }

    /// The oldest events that retention lets go, up to `limit` of them. Those that a hook has yet
    /// to see stay.
    pub fn expired_events(&self, limit: usize) -> Result<Vec<EventId>> {
        let EventRetention { max_age, max_count } = self.store().event_retention();
        let too_old = max_age.and_then(|age| self.store().clock.now().checked_sub(age).ok());
        let count = self.count(Table::Events)?;
        let surplus = max_count.map_or(0, |most| count.saturating_sub(most));
        let hooks = self.hooks()?.into_iter();
        let seen_by_all = hooks.map(|hook| hook.delivered).min();
        let (mut expired, mut at) = (Vec::new(), EventId::default());
        while expired.len() < limit
            && let Some(id) = self.event_id_after(at)?
            && seen_by_all.is_none_or(|seen| id <= seen)
        {
            // A damaged event must not keep all later ones for ever.
            let is_old = |before| !self.event(id).is_ok_and(|event| event.time >= before);
            if expired.len() as u64 >= surplus && !too_old.is_some_and(is_old) {
                break;
            }
            expired.push(id);
            at = id;
        }
        Ok(expired)
    }
}

impl Writer<'_> {
    /// Gives them their ids.
    pub fn append_events(&mut self, events: Vec<Event>) -> Result<()> {
        if events.is_empty() {
            return Ok(());
        }
        let (count, mut id) = (events.len(), self.last_event_id()?);
        for mut event in events {
            id.0 += 1;
            event.id = id;
            make_fit_to_keep(&mut event);
            self.claim_lists(&event)?;
            self.put_event(&event)?;
        }
        self.set_counter(Counter::Events, id.0)?;
        self.expire_events(count + EXPIRED_PER_CHANGE).map(drop)
    }

    pub(super) fn put_event(&mut self, event: &Event) -> Result<()> {
        self.put_record(Table::Events, &key_of(event.id), event)
    }

    /// Removes [`Reader::expired_events`], and counts them.
    pub fn expire_events(&mut self, limit: usize) -> Result<usize> {
        let expired = self.expired_events(limit)?;
        for &id in &expired {
            if let Ok(event) = self.event(id) {
                self.release_lists(&event)?;
            }
            self.remove(Table::Events, &key_of(id))?;
        }
        Ok(expired.len())
    }

    /// Notes who made the current generation, and forgets who made those that are gone.
    pub(super) fn note_publisher(
        &mut self,
        publication: &Publication,
        actor: &Actor,
    ) -> Result<()> {
        let (id, current) = (publication.id, publication.current.number);
        let kept = self.history_numbers(id)?;
        let noted = self.scan(Table::Publishers, id.0.as_bytes())?.into_iter();
        let noted = noted.filter_map(|(key, _)| key.last_chunk().copied().map(u64::from_be_bytes));
        for number in Vec::from_iter(noted.filter(|number| kept.binary_search(number).is_err())) {
            self.remove(Table::Publishers, &publisher_key(id, number))?;
        }
        if self.has(Table::Publications, &publication.location.key())? {
            self.put_record(Table::Publishers, &publisher_key(id, current), actor)?;
        }
        Ok(())
    }
}

/// Texts come from errors, requests and other programs, so they can hold anything.
fn make_fit_to_keep(event: &mut Event) {
    event.subject.name = shortened(without_secrets(&event.subject.name), MOST_NAME_BYTES);
    if let Some(more @ 1..) = event.details.len().checked_sub(MOST_DETAILS) {
        event.details.truncate(MOST_DETAILS);
        event.details.push(format!("and {more} more"));
    }
    event.details.retain(|detail| !detail.is_empty());
    for detail in &mut event.details {
        *detail = shortened(without_secrets(detail), MOST_DETAIL_BYTES);
    }
}

fn shortened(mut text: String, most_bytes: usize) -> String {
    if text.len() > most_bytes {
        text.truncate(text.floor_char_boundary(most_bytes));
        text.push_str("...");
    }
    text
}
