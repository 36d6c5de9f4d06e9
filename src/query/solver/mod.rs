//! Whether packages can be installed together, with what, and why not.
//!
//! Nearly every question is answered by making apt's choices, first alternative first. Where those
//! run into a conflict, a SAT solver decides, so an installation is found if there is one.

mod choices;
mod formula;

use std::cell::OnceCell;

use self::choices::{Choices, Outcome};
use self::formula::Formula;

/// A package, as a small number.
pub type Id = usize;

/// What installing each package demands. Nothing is asked twice, or before it is needed.
pub trait Rules {
    /// For each dependency, the packages that satisfy it, best first.
    fn needs(&self, id: Id) -> Vec<Vec<Id>>;
    /// The packages that it conflicts with. They need not say so in return.
    fn excludes(&self, id: Id) -> Vec<Id>;
}

/// One of the [`Rules`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    Need { package: Id, at: usize },
    Exclusion { package: Id, other: Id },
}

/// The search met more conflicts than it was allowed to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GaveUp;

struct KnownRules<R> {
    rules: R,
    needs: Vec<OnceCell<Vec<Vec<Id>>>>,
    excludes: Vec<OnceCell<Vec<Id>>>,
}

impl<R: Rules> KnownRules<R> {
    fn needs(&self, id: Id) -> &[Vec<Id>] {
        self.needs[id].get_or_init(|| self.rules.needs(id))
    }

    fn excludes(&self, id: Id) -> &[Id] {
        self.excludes[id].get_or_init(|| self.rules.excludes(id))
    }
}

pub struct Solver<R> {
    rules: KnownRules<R>,
    choices: Choices,
    /// Made at the first conflict, and kept for what it learns.
    formula: Option<Formula>,
}

impl<R: Rules> Solver<R> {
    pub fn new(package_count: usize, rules: R) -> Self {
        Self {
            rules: KnownRules {
                rules,
                needs: vec![OnceCell::new(); package_count],
                excludes: vec![OnceCell::new(); package_count],
            },
            choices: Choices::new(package_count),
            formula: None,
        }
    }

    pub fn needs(&self, id: Id) -> &[Vec<Id>] {
        self.rules.needs(id)
    }

    /// [`Self::install`], unless a choice would have to be taken back because of a conflict.
    pub fn first_choices(&mut self, wanted: &[Id]) -> Option<Vec<Id>> {
        self.choices.restart(&self.rules);
        let outcome = self.choices.go_on(&self.rules, wanted);
        (outcome == Outcome::Complete).then(|| self.choices.installed())
    }

    /// An installation with as many of `wanted` as fit, earlier ones taking precedence, and with the
    /// best alternatives that work. The search may meet `patience` conflicts.
    pub fn install(&mut self, wanted: &[Id], patience: u64) -> Result<Vec<Id>, GaveUp> {
        if let Some(installation) = self.first_choices(wanted) {
            return Ok(installation);
        }
        let formula = self.formula.get_or_insert_with(Formula::new);
        formula.allow(patience);
        // So many of the choices can be completed, and stay.
        let mut sound = 0;
        loop {
            let installed = self.choices.installed();
            let mut unsound = installed.len();
            while sound + 1 < unsound {
                let middle = sound.midpoint(unsound);
                match formula.complete(&self.rules, &installed[..middle])? {
                    Some(_) => sound = middle,
                    None => unsound = middle,
                }
            }
            self.choices.take_back(&self.rules, sound);
            if self.choices.go_on(&self.rules, wanted) == Outcome::Complete {
                return Ok(self.choices.installed());
            }
        }
    }

    /// Some installation with all of `together`, if there is one. It may hold more than they need.
    pub fn install_all(
        &mut self,
        together: &[Id],
        patience: u64,
    ) -> Result<Option<Vec<Id>>, GaveUp> {
        if let Some(installation) = self.first_choices(together) {
            let has_all = together.iter().all(|&id| self.choices.is_installed(id));
            return Ok(has_all.then_some(installation));
        }
        let formula = self.formula.get_or_insert_with(Formula::new);
        formula.allow(patience);
        formula.complete(&self.rules, together)
    }

    /// A few rules that keep `together` from being installed. None if that takes too long to find.
    pub fn obstacles(&self, together: &[Id], patience: u64) -> Vec<Rule> {
        Formula::obstacles(&self.rules, together, patience).unwrap_or_default()
    }
}
