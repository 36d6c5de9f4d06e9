//! Whether packages can be installed together, and with what.
//!
//! The search makes apt's choices, first alternative first. At a dead end it learns that the
//! packages to blame cannot stand together, takes back the last of them and goes on. No lesson
//! is learnt twice, so it ends, and it finds an installation if there is one.

use std::collections::HashMap;
use std::rc::Rc;

/// A package, as a small number.
pub type Id = usize;

/// What installing one package demands.
#[derive(Debug, Default)]
pub struct Rules {
    /// For each dependency, the packages that satisfy it, best first.
    pub needs: Vec<Vec<Id>>,
    /// The packages that it conflicts with. They need not say so in return.
    pub excludes: Vec<Id>,
}

/// The search met more conflicts than it was allowed to.
#[derive(Debug, PartialEq, Eq)]
pub struct GaveUp;

pub struct Solver<F> {
    rules_of: F,
    rules: Vec<Option<Rc<Rules>>>,
    /// Packages that cannot be installed whatever else is.
    broken: Vec<bool>,
    /// Each installed package's place in the trail.
    place: Vec<Option<usize>>,
    /// For each package, the installed ones that exclude it.
    excluded_by: Vec<Vec<Id>>,
    /// Sets that cannot be installed together, filed under each member.
    lessons: HashMap<Id, Vec<Rc<[Id]>>>,
    /// What is installed, in order, each with where the search stood before it.
    trail: Vec<(Id, Progress)>,
    progress: Progress,
}

#[derive(Debug, Clone, Copy, Default)]
struct Progress {
    /// How many packages of the trail have all the dependencies that leave no choice.
    forced: usize,
    /// How many of the wanted packages have been tried.
    wanted: usize,
    /// How many packages of the trail have all their dependencies.
    complete: usize,
}

enum Step {
    Install(Id),
    /// These installed packages cannot stand together.
    DeadEnd(Vec<Id>),
}

impl<F: FnMut(Id) -> Rules> Solver<F> {
    pub fn new(package_count: usize, rules_of: F) -> Self {
        Self {
            rules_of,
            rules: vec![None; package_count],
            broken: vec![false; package_count],
            place: vec![None; package_count],
            excluded_by: vec![Vec::new(); package_count],
            lessons: HashMap::new(),
            trail: Vec::new(),
            progress: Progress::default(),
        }
    }

    /// An installation with as many of `wanted` as fit, earlier ones taking precedence.
    /// Missing dependencies cost nothing; conflicts may be met `patience` times.
    pub fn install(&mut self, wanted: &[Id], mut patience: usize) -> Result<Vec<Id>, GaveUp> {
        self.undo_to(0);
        self.progress = Progress::default();
        self.lessons.clear();
        while let Some(step) = self.next_step(wanted) {
            match step {
                Step::Install(id) => self.push(id),
                Step::DeadEnd(blamed) => {
                    if blamed.len() > 1 {
                        patience = patience.checked_sub(1).ok_or(GaveUp)?;
                    }
                    self.learn(blamed);
                }
            }
        }
        Ok(self.trail.iter().map(|&(id, _)| id).collect())
    }

    fn next_step(&mut self, wanted: &[Id]) -> Option<Step> {
        while let Some(&(id, _)) = self.trail.get(self.progress.forced) {
            match self.unmet_need(id, false) {
                None => self.progress.forced += 1,
                step => return step,
            }
        }
        while let Some(&id) = wanted.get(self.progress.wanted) {
            if self.place[id].is_none() && self.obstacle(id).is_none() {
                return Some(Step::Install(id));
            }
            self.progress.wanted += 1;
        }
        while let Some(&(id, _)) = self.trail.get(self.progress.complete) {
            match self.unmet_need(id, true) {
                None => self.progress.complete += 1,
                step => return step,
            }
        }
        None
    }

    /// What to do about the first open dependency of `id`. Unless `choose`, those that can
    /// still be met in several ways are passed over.
    fn unmet_need(&mut self, id: Id, choose: bool) -> Option<Step> {
        for options in &self.rules(id).needs {
            if options.iter().any(|&option| self.place[option].is_some()) {
                continue;
            }
            let mut blamed = vec![id];
            let mut open = Vec::new();
            for &option in options {
                match self.obstacle(option) {
                    Some(culprits) => blamed.extend(culprits),
                    None => open.push(option),
                }
            }
            match open[..] {
                [] => {
                    blamed.sort_unstable();
                    blamed.dedup();
                    return Some(Step::DeadEnd(blamed));
                }
                [only] => return Some(Step::Install(only)),
                [best, ..] if choose => return Some(Step::Install(best)),
                _ => {}
            }
        }
        None
    }

    /// The installed packages that keep `id` out, if it is kept out.
    fn obstacle(&mut self, id: Id) -> Option<Vec<Id>> {
        if self.broken[id] {
            return Some(Vec::new());
        }
        let rules = self.rules(id);
        let installed = |other: &&Id| self.place[**other].is_some();
        if let Some(&rival) = self.excluded_by[id]
            .first()
            .or(rules.excludes.iter().find(installed))
        {
            return Some(vec![rival]);
        }
        self.lessons.get(&id)?.iter().find_map(|lesson| {
            let others = lesson.iter().filter(|&&other| other != id);
            others
                .clone()
                .all(|other| installed(&other))
                .then(|| others.copied().collect())
        })
    }

    fn learn(&mut self, blamed: Vec<Id>) {
        let last = blamed.iter().filter_map(|&id| self.place[id]).max();
        self.undo_to(last.unwrap_or(0));
        if let [only] = blamed[..] {
            self.broken[only] = true;
            return;
        }
        let lesson: Rc<[Id]> = blamed.into();
        for &id in lesson.iter() {
            self.lessons.entry(id).or_default().push(Rc::clone(&lesson));
        }
    }

    fn push(&mut self, id: Id) {
        self.place[id] = Some(self.trail.len());
        self.trail.push((id, self.progress));
        for &other in &self.rules(id).excludes {
            self.excluded_by[other].push(id);
        }
    }

    fn undo_to(&mut self, length: usize) {
        for (id, before) in self.trail.split_off(length).into_iter().rev() {
            self.place[id] = None;
            self.progress = before;
            for &other in &self.rules(id).excludes {
                self.excluded_by[other].pop();
            }
        }
    }

    fn rules(&mut self, id: Id) -> Rc<Rules> {
        Rc::clone(self.rules[id].get_or_insert_with(|| Rc::new((self.rules_of)(id))))
    }
}
