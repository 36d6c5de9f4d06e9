//! Deciding for one package after another whether a client can install it.

use super::{Client, Id};
use crate::query::solver::{GaveUp, Solver};

/// How many conflicts the search for one package may meet. The problem is NP-complete, and an
/// archive that is built to be hard must not stall a publisher; a real one needs a handful.
const PATIENCE: u64 = 200_000;
/// The same once a search has given up, since all that depends on that package is as hard.
const WORN_PATIENCE: u64 = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Installable,
    Broken,
    Undecided,
}

/// Whether a package must fit beside the essential ones, which no machine is without.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Essentials {
    Required,
    Ignored,
}

pub struct Checker<'u> {
    pub(super) client: Client<'u>,
    pub(super) solver: Solver<Client<'u>>,
    essentials: Essentials,
    pub(super) patience: u64,
    verdicts: Vec<Option<Verdict>>,
}

impl<'u> Checker<'u> {
    pub fn new(client: Client<'u>, essentials: Essentials) -> Self {
        let count = client.system() + 1;
        Self {
            client,
            solver: Solver::new(count, client),
            essentials,
            patience: PATIENCE,
            verdicts: vec![None; count],
        }
    }

    /// Whether the essential packages can be installed together. If not, nothing can beside them.
    pub fn has_a_system(&mut self) -> bool {
        self.verdict(self.client.system()) == Verdict::Installable
    }

    pub fn verdict(&mut self, id: Id) -> Verdict {
        if let Some(known) = self.verdicts[id] {
            return known;
        }
        let verdict = match self.solver.install_all(&self.together(id), self.patience) {
            Ok(Some(installation)) => {
                for installed in installation {
                    self.verdicts[installed] = Some(Verdict::Installable);
                }
                Verdict::Installable
            }
            Ok(None) => Verdict::Broken,
            Err(GaveUp) => {
                self.patience = WORN_PATIENCE;
                Verdict::Undecided
            }
        };
        self.verdicts[id] = Some(verdict);
        verdict
    }

    /// What is installed to try `id`.
    pub(super) fn together(&self, id: Id) -> Vec<Id> {
        let system = self.client.system();
        match self.essentials {
            Essentials::Required if id != system => vec![system, id],
            _ => vec![id],
        }
    }

    pub(super) fn lacks_its_system(&mut self) -> bool {
        self.essentials == Essentials::Required && !self.has_a_system()
    }
}
