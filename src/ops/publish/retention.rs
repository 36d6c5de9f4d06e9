//! Which superseded generations are kept.

use super::Superseded;
use crate::error::Result;
use crate::store::{Generation, Publication, RefList, Writer};

/// Moves `previous` into history and trims that to `keep` generations, the current one included.
/// Returns how many were forgotten for showing withdrawn packages.
pub(super) fn record(
    txn: &mut Writer,
    publication: &Publication,
    previous: Option<Generation>,
    keep: usize,
    superseded: Superseded,
) -> Result<usize> {
    let Some(mut previous) = previous else {
        return Ok(0);
    };
    let (id, current) = (publication.id, &publication.current);
    previous.superseded = Some(current.created);
    txn.keep_generation(id, &previous)?;

    let mut history = Vec::new();
    let mut withdrawn = 0;
    for mut generation in txn.history(id)? {
        // Left by a clock that was ahead. History is looked up by time, so it must stay in order.
        if generation.created > current.created || generation.superseded > Some(current.created) {
            generation.created = generation.created.min(current.created);
            generation.superseded = Some(current.created);
            txn.keep_generation(id, &generation)?;
        }
        if superseded == Superseded::Withdraw && shows_more(txn, &generation, current) {
            txn.forget_generation(id, generation.number)?;
            withdrawn += 1;
        } else {
            history.push(generation);
        }
    }
    while history.len() >= keep.max(1) {
        // Renewals go first, so that a daily re-signing does not push real changes out. The
        // generation that one renewed then stands for its time too.
        let renews =
            |pair: &[Generation]| pair[1].is_renewal && pair[0].superseded == Some(pair[1].created);
        let forgotten = match history.windows(2).position(renews) {
            Some(at) => {
                let renewal = history.remove(at + 1);
                history[at].superseded = renewal.superseded;
                txn.keep_generation(id, &history[at])?;
                renewal
            }
            None => history.remove(0),
        };
        txn.forget_generation(id, forgotten.number)?;
    }
    Ok(withdrawn)
}

/// Whether `old` shows a package that `current` does not. What cannot be read might.
fn shows_more(txn: &Writer, old: &Generation, current: &Generation) -> bool {
    let nothing = RefList::default();
    old.components.iter().any(|(name, component)| {
        let now = current
            .components
            .get(name)
            .map_or(&nothing, |component| &component.refs);
        !txn.diff(&component.refs, now)
            .is_ok_and(|diff| diff.of_packages().removed.is_empty())
    })
}
