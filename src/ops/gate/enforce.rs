//! The gate's say in each generation.

use super::Refusal;
use super::update::{Strictness, Update};
use crate::error::{Error, Result};
use crate::ops::{Shelf, events};
use crate::store::{Action, Generation, Location, Publication, Subject, Writer};

/// What becomes of a generation with faults.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Enforcement {
    Refuse,
    Override,
}

/// Judges `publication.current` as the successor of `previous`. Gives what was overridden, if
/// anything was.
pub fn enforce(
    shelf: &Shelf,
    publication: &Publication,
    previous: Option<&Generation>,
    enforcement: Enforcement,
) -> Result<Option<String>> {
    let (current, location) = (&publication.current, &publication.location);
    let Some(gate) = &publication.gate else {
        return Ok(None);
    };
    // A renewal of signatures must work even when a base is gone.
    if previous.is_some_and(|previous| offer_the_same(previous, current)) {
        return Ok(None);
    }
    let components = current.components.iter();
    let update = Update {
        publication,
        gate,
        previous,
        lists: components.map(|(name, it)| (name, &it.refs)).collect(),
        options: &current.options,
    };
    let (overridden, error): (String, Error) = match update.judge(shelf, Strictness::NewOnly) {
        Ok(judgement) if judgement.faults.is_empty() => {
            for warning in judgement.warnings {
                shelf.reporter.warning(&format!("{location}: {warning}"));
            }
            return Ok(None);
        }
        Ok(judgement) => {
            let refusal = Refusal {
                location: location.clone(),
                faults: judgement.faults,
            };
            (refusal.explanation(), refusal.into())
        }
        Err(error) => (error.to_string(), error),
    };
    match enforcement {
        Enforcement::Override => Ok(Some(overridden)),
        Enforcement::Refuse => {
            if events::is_refusal(&error) {
                events::refuse(shelf, Subject::publication(location), &error);
            }
            Err(error)
        }
    }
}

/// Puts on record what [`enforce`] gave, in the transaction that commits the generation.
pub fn note_override(txn: &mut Writer, location: &Location, overridden: Option<&str>) {
    if let Some(faults) = overridden {
        let remark = format!("-force-gate: {faults}");
        txn.tell(Action::Forced, Subject::publication(location), remark);
    }
}

fn offer_the_same(a: &Generation, b: &Generation) -> bool {
    let [ours, theirs] = [a, b].map(|it| it.components.values().map(|component| &component.refs));
    let [our_keyring, their_keyring] = [a, b].map(|it| {
        it.clients
            .keyring_package
            .as_ref()
            .map(|package| &package.name)
    });
    a.options.architectures == b.options.architectures
        && our_keyring == their_keyring
        && ours.eq(theirs)
}
