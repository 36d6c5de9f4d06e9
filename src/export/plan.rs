//! Decides what to write and remove, without changing anything.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::derived::may_be_taken_over;
use super::record::{Record, RecordedFile, State};
use super::scope::{Purpose, RELEASE_FILES, Scope, Treatment};
use super::target::{Found, Item, Target, is_release};
use super::{ExportError, Options, parallel};
use crate::error::{Error, ErrorKind, Result};
use crate::report::{Reporter, Unit, Unseen};
use crate::view::Role;

/// How far the record is believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scrutiny {
    /// A few files show whether the target is as it was left.
    Sample,
    /// In a directory, every file must be there with its size.
    Presence,
    /// The contents of every file are compared.
    Contents,
}

/// Which files of others may be replaced, where they stand at a path of the view.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overwrite {
    Nothing,
    /// All but package files, as aptly does in a place that is configured for publishing.
    Indexes,
    Everything,
}

impl Overwrite {
    fn allows(self, role: Role) -> bool {
        match role {
            Role::Derived => false,
            Role::Package => self == Self::Everything,
            _ => self != Self::Nothing,
        }
    }
}

pub struct Write<'i> {
    pub item: &'i Item,
    /// aptly should have written it, and clients have been doing without.
    pub was_lost_before: bool,
}

impl Write<'_> {
    /// Whether the export goes on after this error in getting the file. If a superseded package
    /// could stop it, publishing without a lost package would not be a way out.
    pub fn can_go_without(&self, error: &Error) -> bool {
        let is_optional =
            self.was_lost_before || self.item.file.is_in_grace || self.item.file.is_derived();
        is_optional && error.kind() != ErrorKind::System
    }
}

#[derive(Default)]
pub struct Plan<'i> {
    /// By role, then by path.
    pub writes: Vec<Write<'i>>,
    /// Found to be right, which the record did not know.
    pub confirmed: Vec<&'i Item>,
    /// Release files first.
    pub removals: Vec<(String, RecordedFile)>,
    /// Paths of derived files that hold something of the owner's.
    pub ceded: Vec<String>,
    /// Whether pool files are to be read before they are linked to.
    pub verify: bool,
}

impl<'i> Plan<'i> {
    /// `items` are in path order.
    pub fn make(
        items: &'i [Item],
        record: &Record,
        scope: &Scope,
        target: &dyn Target,
        options: Options,
        reporter: &dyn Reporter,
    ) -> Result<Self> {
        let verify = options.scrutiny == Scrutiny::Contents;
        let mut plan = Self {
            verify,
            ..Self::default()
        };
        let disturbed: HashSet<&str> = match options.scrutiny {
            Scrutiny::Contents => HashSet::new(),
            other => {
                HashSet::from_iter(target.disturbed(record.entries(), other == Scrutiny::Presence)?)
            }
        };
        let relink = record.link_method() != target.link_method();

        let mut open_questions = Vec::new();
        let mut recorded = record.entries().iter().peekable();
        for item in items {
            while let Some((path, entry)) = recorded.next_if(|(path, _)| **path < item.path) {
                plan.removals.push((path.clone(), *entry));
            }
            let entry = recorded
                .next_if(|(path, _)| **path == item.path)
                .map(|(_, entry)| *entry);
            let role = item.file.role;
            match entry {
                Some(entry) if entry == RecordedFile::written(&item.file) => {
                    if verify
                        || (relink && role == Role::Package)
                        || disturbed.contains(item.path.as_str())
                        || (role >= Role::Release
                            && scope
                                .directory_with(Treatment::Republish, &item.path)
                                .is_some())
                    {
                        open_questions.push((item, Some(entry)));
                    }
                }
                Some(RecordedFile {
                    state: State::Written,
                    ..
                }) => plan.write(item),
                // Asking would cost as much as writing.
                None if !verify
                    && role != Role::Package
                    && !item.file.is_derived()
                    && options.overwrite.allows(role) =>
                {
                    plan.write(item)
                }
                _ => open_questions.push((item, entry)),
            }
        }
        plan.removals
            .extend(recorded.map(|(path, entry)| (path.clone(), *entry)));

        let asked: Vec<&Item> = open_questions.iter().map(|(item, _)| *item).collect();
        let progress = reporter.progress("Comparing", asked.len() as u64, Unit::Items);
        let answers = target.examine(&asked, items.len(), verify, &*progress)?;
        plan.settle(open_questions.into_iter().zip(answers), options.overwrite)?;
        plan.cede_replaced(record, target)?;
        plan.spare(items, record, scope, target)?;
        for directory in scope.dropped() {
            let found = leftovers(directory, options.purpose, target, reporter);
            plan.clear(directory, found, items, scope);
        }

        plan.writes
            .sort_by_key(|write| (write.item.file.role, &write.item.path));
        plan.removals.sort_by_key(|(path, _)| !is_release(path));
        Ok(plan)
    }

    fn write(&mut self, item: &'i Item) {
        self.writes.push(Write {
            item,
            was_lost_before: false,
        });
    }

    /// Takes back what would overwrite or remove a file that took the place of a derived one.
    fn cede_replaced(&mut self, record: &Record, target: &dyn Target) -> Result<()> {
        let writes = self.writes.iter().map(|write| &write.item.path);
        let paths = writes.chain(self.removals.iter().map(|(path, _)| path));
        let mut doubtful =
            Vec::from_iter(paths.filter_map(|path| record.entries().get_key_value(path)));
        doubtful.retain(|(path, entry)| may_be_taken_over(path, entry));
        let replaced = parallel::map(target.workers(), &doubtful, |(path, entry)| {
            Ok(target.is_replaced(path, entry)?.then(|| (*path).clone()))
        })?;
        let replaced = BTreeSet::from_iter(replaced.into_iter().flatten());
        self.writes
            .retain(|write| !replaced.contains(&write.item.path));
        self.removals.retain(|(path, _)| !replaced.contains(path));
        self.ceded.extend(replaced);
        Ok(())
    }

    /// Takes back what would change a spared distribution, but for what a run has left half done.
    fn spare(
        &mut self,
        items: &[Item],
        record: &Record,
        scope: &Scope,
        target: &dyn Target,
    ) -> Result<()> {
        let spared = |path: &str| {
            let directory = scope.directory_with(Treatment::Spare, path)?;
            let state = record.entries().get(path).map(|entry| entry.state);
            (state != Some(State::Touched)).then(|| directory.to_owned())
        };
        self.removals.retain(|(path, _)| spared(path).is_none());

        let paths = self.writes.iter().map(|write| write.item.path.as_str());
        let directories: BTreeSet<String> = paths.filter_map(spared).collect();
        let releases: Vec<&Item> = (directories.iter())
            .filter_map(|directory| item_at(items, &format!("{directory}Release")))
            .collect();
        let found = target.examine(&releases, items.len(), false, &Unseen)?;
        let wiped: HashSet<&str> = (releases.iter().zip(found))
            .filter(|(_, found)| *found == Found::Nothing)
            .filter_map(|(release, _)| release.path.strip_suffix("Release"))
            .collect();
        self.writes.retain(|write| {
            spared(&write.item.path).is_none_or(|directory| wiped.contains(directory.as_str()))
        });
        Ok(())
    }

    /// Adds the removal of what was found in a dropped distribution's directory, whoever wrote it.
    fn clear(&mut self, directory: &str, found: Vec<String>, items: &[Item], scope: &Scope) {
        let goes = |path: &String| {
            scope
                .around(path)
                .is_some_and(|(around, _)| around == directory)
                && item_at(items, path).is_none()
        };
        let mut removals = BTreeMap::from_iter(std::mem::take(&mut self.removals));
        let found = found.into_iter().filter(goes);
        removals.extend(found.map(|path| (path, RecordedFile::unsure(State::Touched))));
        self.removals.extend(removals);
    }

    fn settle(
        &mut self,
        answers: impl Iterator<Item = ((&'i Item, Option<RecordedFile>), Found)>,
        overwrite: Overwrite,
    ) -> Result<()> {
        let mut in_the_way = Vec::new();
        for ((item, entry), found) in answers {
            match (found, entry.map(|entry| entry.state)) {
                (Found::Same, Some(State::Written)) => {}
                (Found::Same, _) => self.confirmed.push(item),
                (Found::Foreign, _) => self.ceded.push(item.path.clone()),
                (Found::Different, None | Some(State::Written))
                    if item.file.role == Role::Derived =>
                {
                    self.ceded.push(item.path.clone())
                }
                (Found::Different, None) if !overwrite.allows(item.file.role) => {
                    in_the_way.push(item)
                }
                (Found::Nothing, Some(State::Inherited)) => self.writes.push(Write {
                    item,
                    was_lost_before: item.file.role == Role::Package,
                }),
                _ => self.write(item),
            }
        }
        match in_the_way.split_first() {
            None => Ok(()),
            Some((first, others)) => {
                let (first, others) = (first.path.clone(), others.len());
                Err(ExportError::InTheWay { first, others }.into())
            }
        }
    }
}

/// What may be left of a dropped distribution. Its signatures always count: apt would prefer one
/// that was made by hand to the Release of the next publication there.
fn leftovers(
    directory: &str,
    purpose: Purpose,
    target: &dyn Target,
    reporter: &dyn Reporter,
) -> Vec<String> {
    let releases = RELEASE_FILES.map(|name| format!("{directory}{name}"));
    let mut found = target.list_under(directory).unwrap_or_else(|error| {
        reporter.warning(&format!("{error}; files of others may stay in {directory}"));
        releases.to_vec()
    });
    if matches!(purpose, Purpose::Copy) {
        found.retain(|path| releases.contains(path));
    }
    found
}

fn item_at<'i>(items: &'i [Item], path: &str) -> Option<&'i Item> {
    let at = items.binary_search_by(|item| item.path.as_str().cmp(path));
    at.ok().map(|at| &items[at])
}
