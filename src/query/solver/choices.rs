//! Making apt's choices: what leaves no choice comes first, and then each first alternative.

use super::{Id, KnownRules, Rules};

pub(super) struct Choices {
    /// Packages that lack a dependency whatever else is installed.
    broken: Vec<bool>,
    /// Each installed package's place in the trail.
    place: Vec<Option<u32>>,
    /// For each package, how many installed ones exclude it, and one more if it is in `taken_back`.
    objections: Vec<u32>,
    taken_back: Vec<Id>,
    /// What is installed, in order, each with where the work stood before it.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Complete,
    /// What is installed cannot be completed.
    Conflict,
}

enum Step {
    Install(Id),
    Broken(Id),
    Conflict,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Alternatives {
    PassOver,
    Choose,
}

impl Choices {
    pub fn new(package_count: usize) -> Self {
        Self {
            broken: vec![false; package_count],
            place: vec![None; package_count],
            objections: vec![0; package_count],
            taken_back: Vec::new(),
            trail: Vec::new(),
            progress: Progress::default(),
        }
    }

    pub fn installed(&self) -> Vec<Id> {
        self.trail.iter().map(|&(id, _)| id).collect()
    }

    pub fn is_installed(&self, id: Id) -> bool {
        self.place[id].is_some()
    }

    pub fn restart(&mut self, rules: &KnownRules<impl Rules>) {
        self.undo_to(rules, 0);
        self.progress = Progress::default();
        for id in self.taken_back.drain(..) {
            self.objections[id] -= 1;
        }
    }

    /// Undoes the choice at this place and all after it. It is not made again until a restart.
    pub fn take_back(&mut self, rules: &KnownRules<impl Rules>, place: usize) {
        let (id, _) = self.trail[place];
        self.undo_to(rules, place);
        self.objections[id] += 1;
        self.taken_back.push(id);
    }

    /// Installs those of `wanted` that fit, and what they need.
    pub fn go_on(&mut self, rules: &KnownRules<impl Rules>, wanted: &[Id]) -> Outcome {
        loop {
            match self.next_step(rules, wanted) {
                None => return Outcome::Complete,
                Some(Step::Conflict) => return Outcome::Conflict,
                Some(Step::Install(id)) => self.push(rules, id),
                Some(Step::Broken(id)) => {
                    self.undo_to(rules, self.place[id].unwrap_or(0) as usize);
                    self.broken[id] = true;
                }
            }
        }
    }

    fn next_step(&mut self, rules: &KnownRules<impl Rules>, wanted: &[Id]) -> Option<Step> {
        while let Some(&(id, _)) = self.trail.get(self.progress.forced) {
            match self.unmet_need(rules, id, Alternatives::PassOver) {
                None => self.progress.forced += 1,
                step => return step,
            }
        }
        while let Some(&id) = wanted.get(self.progress.wanted) {
            if !self.is_installed(id) && self.fits(rules, id) {
                return Some(Step::Install(id));
            }
            self.progress.wanted += 1;
        }
        while let Some(&(id, _)) = self.trail.get(self.progress.complete) {
            match self.unmet_need(rules, id, Alternatives::Choose) {
                None => self.progress.complete += 1,
                step => return step,
            }
        }
        None
    }

    /// What to do about the first open dependency of `id`.
    fn unmet_need(
        &self,
        rules: &KnownRules<impl Rules>,
        id: Id,
        alternatives: Alternatives,
    ) -> Option<Step> {
        for options in rules.needs(id) {
            if options.iter().any(|&option| self.is_installed(option)) {
                continue;
            }
            let mut open = options.iter().filter(|&&option| self.fits(rules, option));
            match open.next() {
                None if options.iter().all(|&option| self.broken[option]) => {
                    return Some(Step::Broken(id));
                }
                None => return Some(Step::Conflict),
                Some(&best) if alternatives == Alternatives::Choose || open.next().is_none() => {
                    return Some(Step::Install(best));
                }
                Some(_) => {}
            }
        }
        None
    }

    fn fits(&self, rules: &KnownRules<impl Rules>, id: Id) -> bool {
        !self.broken[id]
            && self.objections[id] == 0
            && !rules.excludes(id).iter().any(|&it| self.is_installed(it))
    }

    fn push(&mut self, rules: &KnownRules<impl Rules>, id: Id) {
        self.place[id] = Some(self.trail.len() as u32);
        self.trail.push((id, self.progress));
        for &other in rules.excludes(id) {
            self.objections[other] += 1;
        }
    }

    fn undo_to(&mut self, rules: &KnownRules<impl Rules>, length: usize) {
        for (id, before) in self.trail.drain(length..).rev() {
            self.place[id] = None;
            self.progress = before;
            for &other in rules.excludes(id) {
                self.objections[other] -= 1;
            }
        }
    }
}
