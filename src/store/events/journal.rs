//! What a transaction has touched, until that is written as events.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, RECORDED_TABLES};
use super::{Action, Actor, Door, Event, Subject, SubjectKind, paths};
use crate::error::Result;
use crate::store::{Location, Reader, Table, Writer};

#[derive(Default)]
pub(in crate::store) struct Journal {
    /// In the order in which they were first touched.
    touched: Vec<Touched>,
    seen: HashSet<(Table, Vec<u8>)>,
    remarks: Vec<(Action, Subject, String)>,
    paths: HashMap<Subject, Vec<String>>,
    /// In place of the store's.
    actor: Option<Actor>,
}

pub(super) struct Touched {
    pub table: Table,
    pub key: Vec<u8>,
    /// `None` if there was no such record, or a damaged one.
    pub before: Option<Vec<u8>>,
}

impl Writer<'_> {
    /// Adds a sentence to this transaction's event about `subject`. If there is none, and for a
    /// refusal or an override, it is an event of its own.
    pub fn tell(&mut self, action: Action, subject: Subject, text: impl ToString) {
        let remark = (action, subject, text.to_string());
        self.journal().remarks.push(remark);
    }

    /// Names paths under a publication's prefix that this transaction changes, beside its indexes.
    /// One that starts with `/` is under the top of the storage instead.
    pub fn tell_paths<P: AsRef<[u8]>>(
        &mut self,
        location: &Location,
        changed: impl IntoIterator<Item = P>,
    ) {
        let changed = paths::under_prefix(location, changed);
        let told = self.journal().paths.entry(Subject::publication(location));
        told.or_default().extend(changed);
    }

    /// For a transaction that learns more about its actor than the store was told.
    pub fn act_as(&mut self, actor: Actor) {
        self.journal().actor = Some(actor);
    }

    /// Comes before each change to an entry.
    pub(in crate::store) fn note_touch(&mut self, table: Table, key: &[u8]) {
        if RECORDED_TABLES.contains(&table) {
            let before = self.bytes(table, key).ok().flatten().map(<[u8]>::to_vec);
            let key = key.to_vec();
            self.note(Touched { table, key, before });
        }
    }

    pub(super) fn note(&mut self, touched: Touched) {
        let journal = self.journal();
        if journal.seen.insert((touched.table, touched.key.clone())) {
            journal.touched.push(touched);
        }
    }

    /// Empties the journal into the log. `former` is the store that the earlier records are from,
    /// if it is not this one.
    pub(in crate::store) fn write_events(&mut self, former: Option<&Reader>) -> Result<()> {
        let mut journal = std::mem::take(self.journal());
        if journal.touched.is_empty() && journal.remarks.is_empty() {
            return Ok(());
        }
        let actor = journal
            .actor
            .unwrap_or_else(|| self.store().actor().clone());
        let time = self.now();
        let mut events = Vec::new();
        for touched in &journal.touched {
            let mut comparison = Comparison {
                txn: self,
                former,
                time,
                actor: &actor,
            };
            events.extend(comparison.event_for(touched)?);
        }
        for event in &mut events {
            let told = journal.paths.remove(&event.subject);
            event.paths.extend(told.into_iter().flatten());
            event.paths.sort();
            event.paths.dedup();
        }
        for (action, subject, text) in journal.remarks {
            if actor.door != Door::Cache || action == Action::Refused {
                add_remark(&mut events, Event::new(time, &actor, action, subject), text);
            }
        }
        self.append_events(events)
    }
}

fn add_remark(events: &mut Vec<Event>, mut own: Event, text: String) {
    let stands_alone = |action| matches!(action, Action::Refused | Action::Forced);
    let belongs_to = |event: &&mut Event| {
        event.subject == own.subject
            && (event.action == own.action
                || !(stands_alone(event.action) || stands_alone(own.action)))
    };
    if let Some(event) = events.iter_mut().find(belongs_to) {
        return event.details.push(text);
    }
    if own.subject.kind == SubjectKind::Publication {
        let change = events.iter().find(|event| event.subject == own.subject);
        own.generation = change.and_then(|event| event.generation.clone());
    }
    own.details.push(text);
    events.push(own);
}
