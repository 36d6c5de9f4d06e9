//! The event that tells a record from what it was.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::journal::Touched;
use super::{Action, Actor, Door, Event, GenerationSummary, Subject, SubjectKind, paths};
use crate::error::Result;
use crate::store::{
    Generation, Mirror, Named, Parents, Publication, Reader, RefList, Repo, Snapshot, Table, Token,
    Writer,
};

pub(super) const RECORDED_TABLES: [Table; 5] = [
    Table::Repos,
    Table::Mirrors,
    Table::Snapshots,
    Table::Publications,
    Table::Tokens,
];

/// Fields of repos, mirrors and snapshots that say what they hold.
const CONTENTS: [&str; 5] = ["refs", "by_component", "copy", "release", "extra_files"];

/// Fields that are no setting of the user's. Any other counts as one, so that a new field is
/// on record from the start.
const BOOKKEEPING: [&str; 11] = [
    "id",
    "name",
    "updated",
    "made_from",
    "filtered",
    "follows_components",
    "deferred_files",
    "current",
    "lingering",
    "overwrote",
    "backed_out",
];

/// A record before and after. At least one of the two is there.
struct Versions<R> {
    before: Option<R>,
    after: Option<R>,
}

impl<R> Versions<R> {
    fn latest(&self) -> Option<&R> {
        self.after.as_ref().or(self.before.as_ref())
    }

    fn both(&self) -> Option<(&R, &R)> {
        self.before.as_ref().zip(self.after.as_ref())
    }

    fn each<'r, T>(&'r self, part: impl Fn(&'r R) -> Option<T>) -> [Option<T>; 2] {
        [&self.before, &self.after].map(|record| record.as_ref().and_then(&part))
    }

    fn action(&self) -> Action {
        match (&self.before, &self.after) {
            (None, _) => Action::Created,
            (_, None) => Action::Dropped,
            _ => Action::Edited,
        }
    }
}

pub(super) struct Comparison<'c, 's, 'f> {
    pub txn: &'c mut Writer<'s>,
    pub former: Option<&'c Reader<'f>>,
    pub time: Timestamp,
    pub actor: &'c Actor,
}

impl Comparison<'_, '_, '_> {
    /// `None` if nothing changed that a user would call a change.
    pub fn event_for(&mut self, touched: &Touched) -> Result<Option<Event>> {
        let after = self.txn.bytes(touched.table, &touched.key).ok().flatten();
        let is_edit = touched.before.is_some() && after.is_some();
        if touched.before.as_deref() == after || (self.actor.door == Door::Cache && is_edit) {
            return Ok(None);
        }
        match touched.table {
            Table::Repos => self.named::<Repo>(SubjectKind::Repo, self.versions(touched)),
            Table::Mirrors => self.named::<Mirror>(SubjectKind::Mirror, self.versions(touched)),
            Table::Snapshots => self.snapshot(self.versions(touched)),
            Table::Publications => self.publication(self.versions(touched)),
            _ => Ok(self.token(self.versions(touched))),
        }
    }

    /// A damaged record counts as none: its repair must not fail for the sake of the log.
    fn versions<R: DeserializeOwned>(&self, touched: &Touched) -> Versions<R> {
        let before = touched.before.as_deref();
        Versions {
            before: before.and_then(|bytes| rmp_serde::from_slice(bytes).ok()),
            after: self.txn.record(touched.table, &touched.key).ok().flatten(),
        }
    }

    fn event(&self, action: Action, subject: Subject) -> Event {
        Event::new(self.time, self.actor, action, subject)
    }

    fn named<R: Named>(&mut self, kind: SubjectKind, record: Versions<R>) -> Result<Option<Event>> {
        let Some(latest) = record.latest() else {
            return Ok(None);
        };
        let mut event = self.event(record.action(), Subject::new(kind, latest.name()));
        if let Some((before, after)) = record.both() {
            let fields = changed_fields(before, after).into_iter();
            let (contents, settings): (Vec<_>, Vec<_>) =
                fields.partition(|field| CONTENTS.contains(&field.as_str()));
            if before.name() != after.name() {
                event.action = Action::Renamed;
                event.former_name = Some(before.name().to_owned());
            } else if before.refs() != after.refs() || (settings.is_empty() && !contents.is_empty())
            {
                event.action = Action::Updated;
            } else if settings.is_empty() {
                return Ok(None);
            }
            event.settings = settings;
        }
        self.add_packages(&mut event, None, record.each(|one| Some(one.refs())))?;
        Ok(Some(event))
    }

    fn snapshot(&mut self, record: Versions<Snapshot>) -> Result<Option<Event>> {
        let new = record.after.as_ref().filter(|_| record.before.is_none());
        let parents = new.and_then(|snapshot| describe_parents(self.txn, &snapshot.parents));
        let mut event = self.named(SubjectKind::Snapshot, record)?;
        if let Some(event) = &mut event {
            event.details.extend(parents);
        }
        Ok(event)
    }

    fn publication(&mut self, record: Versions<Publication>) -> Result<Option<Event>> {
        let Some(latest) = record.latest() else {
            return Ok(None);
        };
        let mut event = self.event(record.action(), Subject::publication(&latest.location));
        if let Some((before, after)) = record.both() {
            event.settings = changed_publication_settings(before, after);
            if (before.id, before.current.number) == (after.id, after.current.number) {
                return Ok(Some(event).filter(|event| !event.settings.is_empty()));
            }
            event.action = Action::Updated;
        }
        let [before, after] = record.each(|one| Some(&one.current));
        event.generation = after.map(summary_of);
        event.paths = paths::of_indexes(&latest.location, before, after);
        let generations = before.into_iter().chain(after);
        for name in BTreeSet::from_iter(generations.flat_map(|one| one.components.keys())) {
            let lists = record.each(|one| one.current.served_in(name));
            self.add_packages(&mut event, Some(name), lists)?;
        }
        // A restored generation has its publisher already.
        if self.former.is_none() {
            self.txn.note_publisher(latest, self.actor)?;
        }
        Ok(Some(event))
    }

    fn token(&self, record: Versions<Token>) -> Option<Event> {
        let latest = record.latest()?;
        let mut event = self.event(record.action(), Subject::token(&latest.name));
        match record.both() {
            Some((before, after)) if before.revoked != after.revoked => {
                event.action = Action::Revoked;
            }
            Some((before, after)) => event.settings = changed_fields(before, after),
            None => {
                let scopes = Vec::from_iter(latest.scopes.iter().map(ToString::to_string));
                event.details.push(format!("scopes: {}", scopes.join(" ")));
                let end = latest.expires.map(|end| format!("expires {end:.0}"));
                event.details.extend(end);
            }
        }
        Some(event)
    }

    fn add_packages(
        &mut self,
        event: &mut Event,
        component: Option<&String>,
        lists: [Option<&RefList>; 2],
    ) -> Result<()> {
        let nothing = RefList::default();
        let [from, to] = lists.map(|list| list.unwrap_or(&nothing));
        let mut change = self.txn.package_change(self.former, from, to)?;
        change.component = component.cloned();
        if !change.is_empty() {
            event.packages.push(change);
        }
        Ok(())
    }
}

impl Generation {
    /// The packages that clients find in a component, which is with any keyring package.
    pub fn served_in(&self, component: &str) -> Option<&RefList> {
        match &self.clients.keyring_package {
            Some(package) if package.component == component => Some(&package.refs),
            _ => Some(&self.components.get(component)?.refs),
        }
    }
}

fn summary_of(generation: &Generation) -> GenerationSummary {
    let components = generation.components.iter();
    let sources = components.map(|(name, one)| (name.clone(), one.source_name.clone()));
    GenerationSummary {
        number: generation.number,
        cause: generation.cause,
        sources: sources.collect(),
    }
}

fn describe_parents(txn: &Reader, parents: &Parents) -> Option<String> {
    fn name<R: Named>(txn: &Reader, id: R::Id) -> Option<String> {
        Some(txn.by_id::<R>(id).ok()??.name().to_owned())
    }
    match parents {
        Parents::Repo(id) => Some(format!("from repo {}", name::<Repo>(txn, *id)?)),
        Parents::Mirror(id) => Some(format!("from mirror {}", name::<Mirror>(txn, *id)?)),
        Parents::Snapshots(ids) => {
            let names = Vec::from_iter(ids.iter().filter_map(|id| name::<Snapshot>(txn, *id)));
            (!names.is_empty()).then(|| format!("from snapshot {}", names.join(", ")))
        }
    }
}

fn changed_publication_settings(before: &Publication, after: &Publication) -> Vec<String> {
    let (old, new) = (&before.current, &after.current);
    let mut settings = changed_fields(before, after);
    settings.extend(changed_fields(&old.options, &new.options));
    settings.retain(|name| name != "fields");
    settings.extend(changed_fields(&old.options.fields, &new.options.fields));
    if before.sources() != after.sources() {
        settings.push("sources".to_owned());
    }
    if old.signing_keys != new.signing_keys {
        settings.push("signing_keys".to_owned());
    }
    settings
}

fn changed_fields<R: Serialize>(before: &R, after: &R) -> Vec<String> {
    let [before, after] = [before, after].map(|record| match serde_json::to_value(record) {
        Ok(Value::Object(fields)) => BTreeMap::from_iter(fields),
        // What JSON cannot hold is compared whole.
        _ => {
            let bytes = rmp_serde::to_vec_named(record).unwrap_or_default();
            BTreeMap::from([("settings".to_owned(), Value::from(bytes))])
        }
    });
    let names = BTreeSet::from_iter(before.keys().chain(after.keys())).into_iter();
    names
        .filter(|name| before.get(*name) != after.get(*name))
        .filter(|name| !BOOKKEEPING.contains(&name.as_str()))
        .cloned()
        .collect()
}
