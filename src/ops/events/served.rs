//! Where and when the versions of a package were served.
//!
//! It starts from what is published now and goes back through the log, and then through the kept
//! generations, which can be older than any event.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::read::unless_damaged;
use super::{ActorJson, PackagePattern};
use crate::error::Result;
use crate::format::{PackageKey, compare_versions};
use crate::ops::Shelf;
use crate::store::{
    Action, Actor, Cause, Event, Generation, Movement, MovementFinder, PackageMovement,
    Publication, Reader, SubjectKind,
};

/// One unbroken stay of a package in a component of a publication.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Stay {
    pub name: String,
    pub version: String,
    pub architecture: String,
    pub publication: String,
    pub component: String,
    /// In RFC 3339.
    pub since: String,
    /// False if it was there already when the record begins.
    pub since_is_exact: bool,
    /// The one that brought it.
    pub generation: Option<u64>,
    pub added_by: Option<ActorJson>,
    /// Null while it is served.
    pub until: Option<String>,
    pub removed_by: Option<ActorJson>,
}

/// A publication's step from one state to the next.
struct Transition {
    publication: String,
    time: Timestamp,
    generation: Option<(u64, Cause)>,
    actor: Option<Actor>,
    /// Each with its component.
    movements: Vec<(String, PackageMovement)>,
}

#[derive(Default)]
struct Walk {
    /// Those whose start has not been reached, by publication, component and label.
    open: BTreeMap<(String, String, String), Stay>,
    closed: Vec<Stay>,
    /// Of each publication, the time and the generation of the earliest transition so far.
    reached: HashMap<String, (Timestamp, Option<u64>)>,
}

/// Newest version first.
pub fn package_history(shelf: &Shelf, package: &PackagePattern) -> Result<Vec<Stay>> {
    let txn = shelf.store.read()?;
    let (publications, mut walk) = (txn.publications()?, Walk::default());
    for Publication {
        location, current, ..
    } in &publications
    {
        for (component, key) in shown_by(&txn, Some(current), package)? {
            let package = movement_of(&key, Movement::Came);
            walk.open(&location.to_string(), &component, &package, current.created);
        }
    }
    let mut finder = MovementFinder::of_name(&package.name);
    for event in txn.events_from_newest() {
        if let Some(event) = unless_damaged(shelf, event)?.filter(changes_a_publication) {
            let transition = transition_in(&txn, event, &mut finder, package);
            walk.undo_each(unless_damaged(shelf, transition)?);
        }
    }
    for publication in &publications {
        let reached = walk.reached.get(&publication.location.to_string()).copied();
        walk.undo_each(earlier_transitions(&txn, publication, reached, package)?);
    }
    let mut stays = Vec::from_iter(walk.closed.into_iter().chain(walk.open.into_values()));
    stays.sort_by(|a, b| {
        let place = |one: &Stay| (one.publication.clone(), one.architecture.clone());
        compare_versions(&b.version, &a.version)
            .then_with(|| place(a).cmp(&place(b)))
            .then_with(|| b.since.cmp(&a.since))
    });
    Ok(stays)
}

fn changes_a_publication(event: &Event) -> bool {
    let actions = [Action::Created, Action::Updated, Action::Dropped];
    event.subject.kind == SubjectKind::Publication
        && actions.contains(&event.action)
        && (event.generation.is_some() || event.action == Action::Dropped)
}

fn transition_in(
    txn: &Reader,
    event: Event,
    finder: &mut MovementFinder,
    package: &PackagePattern,
) -> Result<Transition> {
    let mut movements = Vec::new();
    for change in &event.packages {
        let component = change.component.clone().unwrap_or_default();
        let found = finder.find(txn, change)?.into_iter();
        let found = found.filter(|one| package.matches(one));
        movements.extend(found.map(|one| (component.clone(), one)));
    }
    Ok(Transition {
        publication: event.subject.name,
        time: event.time,
        generation: event.generation.map(|one| (one.number, one.cause)),
        actor: Some(event.actor),
        movements,
    })
}

/// Those into kept generations from before `reached`, newest first, as far as none is missing.
fn earlier_transitions(
    txn: &Reader,
    publication: &Publication,
    reached: Option<(Timestamp, Option<u64>)>,
    package: &PackagePattern,
) -> Result<Vec<Transition>> {
    let mut kept = txn.history(publication.id)?;
    kept.push(publication.current.clone());
    let mut next = match reached {
        None => publication.current.number,
        Some((_, number)) => number.unwrap_or(0).saturating_sub(1),
    };
    kept.retain(|one| reached.is_none_or(|(time, _)| one.created <= time));
    let numbered = |number| kept.iter().find(|one| one.number == number);
    let mut transitions = Vec::new();
    while let Some(generation) = numbered(next) {
        next = next.saturating_sub(1);
        // Without the generation before, it only tells that its packages were there by then.
        let before = numbered(next).or(Some(generation).filter(|one| one.number > 1));
        let before = shown_by(txn, before, package)?;
        let after = shown_by(txn, Some(generation), package)?;
        let came = after.difference(&before).map(|one| (one, Movement::Came));
        let went = before.difference(&after).map(|one| (one, Movement::Went));
        let movements = came.chain(went);
        transitions.push(Transition {
            publication: publication.location.to_string(),
            time: generation.created,
            generation: Some((generation.number, generation.cause)),
            actor: txn.publisher(publication.id, generation.number)?,
            movements: movements
                .map(|((component, key), way)| (component.clone(), movement_of(key, way)))
                .collect(),
        });
    }
    Ok(transitions)
}

/// Each with its component, and without its edition.
fn shown_by(
    txn: &Reader,
    generation: Option<&Generation>,
    package: &PackagePattern,
) -> Result<BTreeSet<(String, PackageKey)>> {
    let mut shown = BTreeSet::new();
    let names = generation.iter().flat_map(|one| one.components.keys());
    for (name, refs) in names.filter_map(|name| Some((name, generation?.served_in(name)?))) {
        for key in txn.keys_named(refs, &package.name)? {
            if package.matches(&movement_of(&key, Movement::Came)) {
                shown.insert((name.clone(), PackageKey::from_stored(key.without_edition())));
            }
        }
    }
    Ok(shown)
}

fn movement_of(key: &PackageKey, movement: Movement) -> PackageMovement {
    PackageMovement {
        name: key.name().to_owned(),
        version: key.version().to_owned(),
        architecture: key.arch().to_owned(),
        movement,
    }
}

fn to_second(time: Timestamp) -> String {
    format!("{time:.0}")
}

impl Walk {
    /// `known_at` is a time at which it was served.
    fn open(
        &mut self,
        publication: &str,
        component: &str,
        package: &PackageMovement,
        known_at: Timestamp,
    ) -> &mut Stay {
        let key = (publication.into(), component.into(), package.label());
        self.open.entry(key).or_insert_with(|| Stay {
            name: package.name.clone(),
            version: package.version.clone(),
            architecture: package.architecture.clone(),
            publication: publication.to_owned(),
            component: component.to_owned(),
            since: to_second(known_at),
            since_is_exact: false,
            generation: None,
            added_by: None,
            until: None,
            removed_by: None,
        })
    }

    fn undo_each(&mut self, transitions: impl IntoIterator<Item = Transition>) {
        transitions.into_iter().for_each(|one| self.undo(one));
    }

    /// What came in it has its start here, and what went had its end.
    fn undo(&mut self, transition: Transition) {
        let (publication, time) = (&transition.publication, transition.time);
        let (number, cause) = transition.generation.unzip();
        let actor = transition.actor.map(ActorJson::from);
        let stays = self.open.values_mut();
        for stay in stays.filter(|stay| stay.publication == *publication) {
            stay.since = to_second(time);
        }
        let (came, went): (Vec<_>, Vec<_>) = (transition.movements.into_iter())
            .partition(|(_, package)| package.movement == Movement::Came);
        for (component, package) in came {
            let key = (publication.clone(), component, package.label());
            self.closed.extend(self.open.remove(&key).map(|stay| Stay {
                // aptly served it before that, and did not note since when.
                since_is_exact: cause != Some(Cause::Import),
                generation: number,
                added_by: actor.clone(),
                ..stay
            }));
        }
        for (component, package) in went {
            let stay = self.open(publication, &component, &package, time);
            stay.until = Some(to_second(time));
            stay.removed_by.clone_from(&actor);
        }
        self.reached.insert(publication.clone(), (time, number));
    }
}
