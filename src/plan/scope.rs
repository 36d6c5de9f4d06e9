//! Which entries a run may touch, and how.

use super::declared::{Body, Declaration, Kind};
use super::error::PlanError;
use super::order;
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Action {
    Create,
    Update,
}

/// What is `None` is not limited.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub kind: Option<Kind>,
    pub name: Option<String>,
    pub action: Option<Action>,
}

/// What a run may do to one entry.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    pub create: bool,
    pub update: bool,
    /// It was asked for by name.
    pub named: bool,
    /// The run covers the whole plan.
    pub whole: bool,
}

impl Selection {
    /// One for each of `entries`, which are in working order.
    pub(super) fn scopes(&self, entries: &[Declaration]) -> Result<Vec<Scope>> {
        let whole = self.kind.is_none() && self.name.is_none();
        if let Some(name) = &self.name
            && !entries.iter().any(|entry| self.selects(entry))
        {
            let kind = self
                .kind
                .map_or("entry".to_owned(), |kind| kind.to_string());
            return Err(PlanError::NothingSelected(format!("{kind} named {name}")).into());
        }
        let mut scopes = Vec::new();
        // Whether the entry may rotate, or follows one that may. This goes by the plan and not by
        // what did rotate, so that repeating a run that was cut short completes it.
        let mut leads: Vec<bool> = Vec::new();
        for entry in entries {
            let selected = self.selects(entry);
            let named = selected && self.name.is_some();
            let follows = order::sources(entry, entries).any(|(source, _)| leads[source]);
            let (update, lead) = match &entry.body {
                Body::Snapshot(snapshot) if snapshot.schedule.is_none() => {
                    (selected || follows, selected || follows)
                }
                Body::Publish(publish) => {
                    let follows = follows && publish.automatic_update;
                    (
                        named || follows || (selected && publish.automatic_update),
                        follows,
                    )
                }
                _ => (selected, false),
            };
            leads.push(lead);
            scopes.push(Scope {
                create: selected && self.action != Some(Action::Update),
                update: update && self.action != Some(Action::Create),
                named,
                whole,
            });
        }
        Ok(scopes)
    }

    fn selects(&self, entry: &Declaration) -> bool {
        let is_prefix = |name: &str| matches!(&entry.body, Body::Publish(publish) if publish.location.storage_prefix() == name);
        self.kind.is_none_or(|kind| kind == entry.kind())
            && self
                .name
                .as_ref()
                .is_none_or(|name| *name == entry.name || is_prefix(name))
    }
}
