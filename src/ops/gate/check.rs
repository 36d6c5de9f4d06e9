//! Asking the gate about the next update, without publishing.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::update::{Strictness, Update};
use super::{Fault, GateChanges, GateError, GateMode};
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::publish::{ComponentSource, next_lists};
use crate::store::{Location, RefList};

#[derive(Debug, Clone, Default)]
pub struct CheckOptions {
    /// Other settings than the gate's own, for this check alone.
    pub gate: GateChanges,
    /// Other sources than the next update would show. An empty component stands for the only one.
    pub sources: Vec<ComponentSource>,
    /// Whether old faults fail it too.
    pub all: bool,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct CheckJson {
    pub passes: bool,
    pub architectures: Vec<String>,
    /// What the gate would refuse.
    pub faults: Vec<Fault>,
    /// Packages that cannot be installed from what is published either. They pass.
    pub old_faults: Vec<Fault>,
    pub warnings: Vec<String>,
}

/// A publication without a gate is judged as if it had one.
pub fn check(shelf: &Shelf, location: &Location, options: &CheckOptions) -> Result<CheckJson> {
    let _hold = shelf.hold()?;
    let txn = shelf.store.read()?;
    let publication = txn.publication(location)?;
    let changes = GateChanges {
        mode: Some(GateMode::Installable),
        ..options.gate.clone()
    };
    let gate = changes.apply(&txn, publication.gate.as_ref())?;
    let lists: BTreeMap<String, RefList> = next_lists(&txn, &publication, &options.sources)?;
    drop(txn);

    let update = Update {
        publication: &publication,
        gate: &gate.ok_or(GateError::NoGate)?,
        previous: Some(&publication.current),
        lists: lists.iter().collect(),
        options: &publication.current.options,
    };
    let strictness = match options.all {
        true => Strictness::All,
        false => Strictness::ListingOld,
    };
    let judgement = update.judge(shelf, strictness)?;
    Ok(CheckJson {
        passes: judgement.faults.is_empty(),
        architectures: judgement.architectures,
        faults: judgement.faults,
        old_faults: judgement.old_faults,
        warnings: judgement.warnings,
    })
}

impl CheckJson {
    /// An error unless it passes.
    pub fn outcome(&self, location: &Location) -> Result<()> {
        if self.passes {
            return Ok(());
        }
        let (location, faults) = (location.clone(), Fault::count(&self.faults));
        Err(GateError::CheckFailed { location, faults }.into())
    }
}
