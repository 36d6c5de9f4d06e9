//! Who sent the files, for the event log.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::{Accepted, Report};
use crate::ops::{Shelf, events};
use crate::store::{Action, Actor, Door, Event, Subject};

/// Adds what one file says of its sender. Its owner says something only in a watched folder.
fn credit(actor: &mut Actor, signers: &[String], owner: Option<u32>) {
    let owner = owner.filter(|_| actor.door == Door::Watch);
    actor.file_owners.extend(owner.map(events::user_name));
    actor.keys.extend_from_slice(signers);
    for names in [&mut actor.file_owners, &mut actor.keys] {
        names.sort();
        names.dedup();
    }
}

fn name_of(file: &Path) -> std::ffi::os_str::Display<'_> {
    file.file_name().unwrap_or(file.as_os_str()).display()
}

fn refusal(shelf: &Shelf, actor: &Actor, file: &Path, reason: String) -> Event {
    let subject = Subject::upload(name_of(file));
    let mut event = Event::new(shelf.now(), actor, Action::Refused, subject);
    event.details.push(reason);
    event
}

impl Accepted {
    pub(super) fn credit(&self, actor: &mut Actor) {
        let owner = self.inputs.last().map(|input| input.owner);
        credit(actor, &self.signers, owner);
    }

    /// Tells its sender from those of the files that came with it, if it has one of its own.
    pub(super) fn sender_line(&self, door: Door) -> Option<String> {
        let mut sender = Actor::at(door);
        self.credit(&mut sender);
        let names = sender.names().into_iter();
        let names = Vec::from_iter(names.map(|(kind, value)| format!("{kind}:{value}")));
        (!names.is_empty()).then(|| format!("{} from {}", name_of(&self.file), names.join(" ")))
    }
}

impl Report {
    /// A watcher may yet keep a file that failed, so it records its own, through [`Senders`].
    pub(super) fn record_refusals(&self, shelf: &Shelf) {
        if shelf.actor().door == Door::Watch {
            return;
        }
        let refused = self.failed.iter().filter(|failed| failed.is_own_fault());
        let refusals = refused.map(|failed| {
            let mut actor = shelf.actor().clone();
            credit(&mut actor, &failed.signers, None);
            refusal(shelf, &actor, &failed.file, failed.error.to_string())
        });
        events::refuse_all(shelf, refusals.collect());
    }
}

/// What a watcher knows of senders, from an import until the publish or rejection that follows.
#[derive(Default)]
pub struct Senders {
    /// By repo.
    unpublished: HashMap<String, Actor>,
    signers_of_failed: HashMap<PathBuf, Vec<String>>,
}

impl Senders {
    pub fn note_accepted(&mut self, shelf: &Shelf, accepted: &Accepted) {
        self.signers_of_failed.remove(&accepted.file);
        let actor = self.unpublished.entry(accepted.repo.clone());
        accepted.credit(actor.or_insert_with(|| shelf.actor().clone()));
    }

    /// Takes files that were not added, each with the keys whose signatures on it were checked.
    pub fn note_failed(&mut self, failed: Vec<(PathBuf, Vec<String>)>) {
        if !failed.is_empty() {
            self.signers_of_failed.retain(|file, _| file.exists());
            self.signers_of_failed.extend(failed);
        }
    }

    /// The shelf with which to publish `repo`.
    pub fn publisher(&self, shelf: &Shelf, repo: &str) -> Shelf {
        shelf.with_actor(self.unpublished.get(repo).unwrap_or(shelf.actor()).clone())
    }

    pub fn note_published(&mut self, repo: &str) {
        self.unpublished.remove(repo);
    }

    pub fn record_rejection(
        &mut self,
        shelf: &Shelf,
        file: &Path,
        owner: Option<u32>,
        reason: &str,
    ) {
        let signers = self.signers_of_failed.remove(file).unwrap_or_default();
        let mut actor = shelf.actor().clone();
        credit(&mut actor, &signers, owner);
        events::refuse_all(shelf, vec![refusal(shelf, &actor, file, reason.to_owned())]);
    }
}
