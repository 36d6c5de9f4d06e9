//! Checks that span entries, and the order in which entries are worked on.

use super::declared::{Body, Declaration, Origin, Published, Reference};
use super::error::Flaw;

/// Mirrors, repos, snapshots and publications, each in the order of the file, except that
/// nothing stands before what it is made from.
pub fn sorted(mut entries: Vec<Declaration>) -> Result<Vec<Declaration>, Flaw> {
    entries.sort_by_key(Declaration::kind);
    for (index, entry) in entries.iter().enumerate() {
        check_unique(entry, &entries[..index])?;
        check_references(entry, &entries)?;
    }
    let mut ranks = vec![None; entries.len()];
    let mut ranked = 0;
    for start in 0..entries.len() {
        // Depth first, on a stack of our own, since a chain can be as long as the file.
        let mut path = vec![start];
        while let Some(&index) = path.last() {
            match sources(&entries[index], &entries).find(|(source, _)| ranks[*source].is_none()) {
                Some((source, reference)) => {
                    if let Some(first) = path.iter().position(|&on_path| on_path == source) {
                        return Err(cycle(&path[first..], reference, &entries));
                    }
                    path.push(source);
                }
                None => {
                    ranks[index].get_or_insert(ranked);
                    ranked += 1;
                    path.pop();
                }
            }
        }
    }
    let mut entries: Vec<_> = ranks.into_iter().zip(entries).collect();
    entries.sort_by_key(|(rank, _)| *rank);
    Ok(entries.into_iter().map(|(_, entry)| entry).collect())
}

/// The entries that `entry` is made from, by index. What the plan does not declare is left out.
pub fn sources<'p>(
    entry: &'p Declaration,
    entries: &'p [Declaration],
) -> impl Iterator<Item = (usize, &'p Reference)> {
    let references = entry
        .references()
        .iter()
        .filter(|reference| !entry.is_own_past(reference));
    references.filter_map(|reference| {
        Some((
            entries.iter().position(|other| other.is(reference))?,
            reference,
        ))
    })
}

fn cycle(members: &[usize], closing: &Reference, entries: &[Declaration]) -> Flaw {
    let chain: Vec<_> = members
        .iter()
        .chain(members.first())
        .map(|&index| entries[index].name.as_str())
        .collect();
    Flaw::new(
        closing.line,
        format!(
            "a cycle, in which each is made from the next: {}",
            chain.join(" -> ")
        ),
    )
}

fn check_unique(entry: &Declaration, earlier: &[Declaration]) -> Result<(), Flaw> {
    match earlier
        .iter()
        .find(|other| other.kind() == entry.kind() && other.name == entry.name)
    {
        Some(first) => Err(Flaw::new(
            entry.line,
            format!("{entry} is already declared on line {}", first.line),
        )),
        None => Ok(()),
    }
}

fn check_references(entry: &Declaration, entries: &[Declaration]) -> Result<(), Flaw> {
    let references = entry.references();
    if let Some(Origin::Merge(_) | Origin::Filter { .. }) =
        entry.as_snapshot().map(|snapshot| &snapshot.origin)
        && references
            .iter()
            .all(|reference| entry.is_own_past(reference))
    {
        return Err(Flaw::new(
            entry.line,
            format!("{entry} is made from nothing but its own past"),
        ));
    }
    for reference in references {
        let Some(source) = entries.iter().find(|other| other.is(reference)) else {
            continue;
        };
        let message = match &source.body {
            Body::Publish(leader)
                if matches!(leader.source, Published::Repo(_) | Published::Mirror(_)) =>
            {
                format!("{source} shows a repo, and only snapshots can be followed")
            }
            Body::Snapshot(snapshot)
                if reference.back > 0
                    && snapshot.keep.is_some_and(|keep| keep <= reference.back) =>
            {
                format!(
                    "this looks {0} back, so `keep` of {source} must be more than {0}",
                    reference.back
                )
            }
            _ => continue,
        };
        return Err(Flaw::new(reference.line, message));
    }
    Ok(())
}
