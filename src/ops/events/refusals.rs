//! Recording what was asked for and not done.

use std::fmt::Display;

use jiff::SignedDuration;

use crate::error::{Error, ErrorKind, Result};
use crate::ops::{Shelf, publish};
use crate::store::{Action, Door, Event, Reader, Subject, SubjectKind, without_secrets};

/// How far back a refusal is compared with others, in time and in events.
const RECENT: SignedDuration = SignedDuration::from_hours(1);
const MOST_COMPARED: usize = 500;
/// Anyone who can reach the port can be refused, and must not fill the disk that way.
const MOST_RECENT_OF_STRANGERS: usize = 60;
/// Nor must a customer who has a token for downloads.
const MOST_RECENT_OF_A_TOKEN: usize = 300;

/// Whether a rule or the archive's state said no, as opposed to a mistake or a fault.
pub fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Denied | ErrorKind::Conflict)
        && !publish::is_only_export_behind(error)
}

/// Takes a transaction of its own. A failure is only a warning, so that it cannot hide the refusal.
pub fn refuse(shelf: &Shelf, subject: Subject, reason: impl Display) {
    let actor = shelf.actor();
    let mut event = Event::new(shelf.now(), actor, Action::Refused, subject);
    event.details.push(reason.to_string());
    refuse_all(shelf, vec![event]);
}

/// [`refuse`], if the error [is one](is_refusal).
pub fn note_if_refused(shelf: &Shelf, subject: Subject, error: &Error) {
    if is_refusal(error) {
        refuse(shelf, subject, error);
    }
}

/// For a front end, whose operation may have recorded the same refusal more exactly.
pub fn refuse_unless_recorded(shelf: &Shelf, subject: Subject, reason: impl Display) {
    if !shelf.has_recorded_refusal() {
        refuse(shelf, subject, reason);
    }
}

/// As [`refuse`], in one transaction.
pub fn refuse_all(shelf: &Shelf, refusals: Vec<Event>) {
    if refusals.is_empty() {
        return;
    }
    shelf.note_recorded_refusal();
    if let Err(error) = write(shelf, refusals) {
        let warning = format!("the refusal is not on record: {error}");
        shelf.reporter.warning(&warning);
    }
}

fn write(shelf: &Shelf, mut refusals: Vec<Event>) -> Result<()> {
    // Without the lock for writing, so that a flood holds up no change.
    let txn = shelf.store.read()?;
    refusals.retain(|refusal| is_news(&txn, refusal));
    drop(txn);
    if refusals.is_empty() {
        return Ok(());
    }
    shelf.store.write(|txn| txn.append_events(refusals))
}

fn is_news(txn: &Reader, refusal: &Event) -> bool {
    let recent = || {
        let earlier = txn.events_from_newest().take(MOST_COMPARED).flatten();
        earlier.take_while(|event| refusal.time.duration_since(event.time) < RECENT)
    };
    let token = &refusal.actor.token;
    if is_remote_request(refusal) {
        let most = (token.as_ref()).map_or(MOST_RECENT_OF_STRANGERS, |_| MOST_RECENT_OF_A_TOKEN);
        let alike =
            recent().filter(|event| is_remote_request(event) && event.actor.token == *token);
        if alike.count() >= most {
            return false;
        }
    }
    let is_of_stranger = is_remote_request(refusal) && token.is_none();
    !((is_of_stranger || is_retried(refusal)) && is_repeat(refusal, recent()))
}

/// Whether it is among `earlier`, with no change to its subject since.
fn is_repeat(refusal: &Event, earlier: impl Iterator<Item = Event>) -> bool {
    let details = Vec::from_iter(refusal.details.iter().map(|text| without_secrets(text)));
    earlier
        .filter(|event| event.subject == refusal.subject)
        .take_while(|event| event.action == Action::Refused)
        .any(|event| event.actor == refusal.actor && event.details == details)
}

fn is_remote_request(Event { actor, subject, .. }: &Event) -> bool {
    subject.kind == SubjectKind::Request && actor.door == Door::Api && actor.user.is_none()
}

/// Whether a machine asked, which will ask again until the cause is gone.
fn is_retried(refusal: &Event) -> bool {
    let doors = [Door::Watch, Door::Plan, Door::Cache, Door::Upkeep];
    doors.contains(&refusal.actor.door) && refusal.subject.kind != SubjectKind::Upload
}
