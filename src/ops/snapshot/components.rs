//! A package stays in the component that it came from, through every snapshot that is made of it.

use crate::error::Result;
use crate::store::{ComponentRefs, RefList, Snapshot, Writer};

/// Which of `refs` are in each of the parents' components. Only buckets that differ are read.
pub(super) fn inherited(
    txn: &mut Writer,
    parents: &[Snapshot],
    refs: &RefList,
) -> Result<ComponentRefs> {
    if let Some(name) = only_component(parents) {
        return Ok(ComponentRefs::from([(name.clone(), refs.clone())]));
    }
    let mut parts = ComponentRefs::new();
    for parent in parents.iter().filter(|it| !it.by_component.is_empty()) {
        let left_out = txn.diff(&parent.refs, refs)?.removed;
        for (name, own) in &parent.by_component {
            let kept = txn.edit_refs(own, [], &left_out)?;
            let part = parts.entry(name.clone()).or_default();
            *part = match part.is_empty() {
                true => kept,
                false => {
                    let added = txn.diff(part, &kept)?.added;
                    txn.edit_refs(part, &added, [])?
                }
            };
        }
    }
    Ok(parts)
}

/// The one that all the packages of all the parents are in, as they most often are.
fn only_component(parents: &[Snapshot]) -> Option<&String> {
    let name = parents.first()?.by_component.keys().next()?;
    let is_all_in_it = |parent: &Snapshot| {
        parent.by_component.len() == 1 && parent.by_component.get(name) == Some(&parent.refs)
    };
    parents.iter().all(is_all_in_it).then_some(name)
}
