//! The rules as clauses for a SAT solver, with a variable for each package that has come up.

use batsat::{Callbacks, ClauseKind, Lit, SolverInterface, SolverOpts, lbool};
use foldhash::{HashMap, HashSet};

use super::{GaveUp, Id, KnownRules, Rule, Rules};

/// More obstacles than this make no explanation, so no time is spent on thinning them out.
const MOST_OBSTACLES: usize = 200;

/// How many more conflicts the search may meet.
struct Patience(u64);

impl Callbacks for Patience {
    fn on_new_clause(&mut self, _: &[Lit], kind: ClauseKind) {
        if matches!(kind, ClauseKind::Learnt) {
            self.0 = self.0.saturating_sub(1);
        }
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

pub(super) struct Formula {
    sat: batsat::Solver<Patience>,
    literals: HashMap<Id, Lit>,
    /// In the order in which they came up.
    packages: Vec<(Id, Lit)>,
    /// How many of `packages` have clauses for their dependencies.
    followed: usize,
    /// The versions of a package all exclude each other, which makes too many clauses. So a package
    /// gets them only once a solution holds it.
    has_exclusions: HashSet<Id>,
    /// If obstacles are wanted, each clause counts only while a literal of its own is assumed.
    switches: Option<Vec<(Lit, Rule)>>,
}

impl Formula {
    pub fn new() -> Self {
        Self {
            sat: batsat::Solver::new(SolverOpts::default(), Patience(0)),
            literals: HashMap::default(),
            packages: Vec::new(),
            followed: 0,
            has_exclusions: HashSet::default(),
            switches: None,
        }
    }

    pub fn allow(&mut self, conflicts: u64) {
        self.sat.cb_mut().0 = conflicts;
    }

    /// An installation that holds `together`, if there is one.
    pub fn complete(
        &mut self,
        rules: &KnownRules<impl Rules>,
        together: &[Id],
    ) -> Result<Option<Vec<Id>>, GaveUp> {
        let wanted = Vec::from_iter(together.iter().map(|&id| self.literal(id)));
        loop {
            self.add_needs(rules);
            let switches = self.switches.iter().flatten().map(|&(switch, _)| switch);
            let assumed = Vec::from_iter(switches.chain(wanted.iter().copied()));
            if !self.is_possible(&assumed)? {
                return Ok(None);
            }
            let is_chosen = |(_, literal): &&(Id, Lit)| self.sat.value_lit(*literal) == lbool::TRUE;
            let chosen = Vec::from_iter(self.packages.iter().filter(is_chosen).map(|&(id, _)| id));
            if !self.add_exclusions(rules, &chosen) {
                return Ok(Some(chosen));
            }
        }
    }

    /// Rules that keep `together` from being installed, each of them needed for that.
    pub fn obstacles(
        rules: &KnownRules<impl Rules>,
        together: &[Id],
        patience: u64,
    ) -> Result<Vec<Rule>, GaveUp> {
        let mut formula = Self::new();
        formula.switches = Some(Vec::new());
        formula.allow(patience);
        if formula.complete(rules, together)?.is_some() {
            return Ok(Vec::new());
        }
        let mut blamed = formula.switches.take().unwrap_or_default();
        blamed.retain(|(switch, _)| formula.sat.unsat_core_contains_var(switch.var()));
        let wanted = Vec::from_iter(together.iter().map(|&id| formula.literal(id)));
        if blamed.len() <= MOST_OBSTACLES {
            for at in (0..blamed.len()).rev() {
                let left_out = blamed.remove(at);
                let switches = blamed.iter().map(|&(switch, _)| switch);
                let assumed = Vec::from_iter(switches.chain(wanted.iter().copied()));
                if formula.is_possible(&assumed) != Ok(false) {
                    blamed.insert(at, left_out);
                }
            }
        }
        Ok(blamed.into_iter().map(|(_, rule)| rule).collect())
    }

    fn is_possible(&mut self, assumed: &[Lit]) -> Result<bool, GaveUp> {
        let answer = self.sat.solve_limited(assumed);
        if answer == lbool::UNDEF {
            return Err(GaveUp);
        }
        Ok(answer == lbool::TRUE)
    }

    /// A package is left out unless something calls for it.
    fn literal(&mut self, id: Id) -> Lit {
        *self.literals.entry(id).or_insert_with(|| {
            let literal = Lit::new(self.sat.new_var(lbool::FALSE, true), true);
            self.packages.push((id, literal));
            literal
        })
    }

    fn add_needs(&mut self, rules: &KnownRules<impl Rules>) {
        while let Some(&(package, literal)) = self.packages.get(self.followed) {
            self.followed += 1;
            for (at, options) in rules.needs(package).iter().enumerate() {
                let mut clause = vec![!literal];
                clause.extend(options.iter().map(|&option| self.literal(option)));
                self.add(clause, Rule::Need { package, at });
            }
        }
    }

    /// Whether any was new.
    fn add_exclusions(&mut self, rules: &KnownRules<impl Rules>, chosen: &[Id]) -> bool {
        let mut is_any_new = false;
        for &package in chosen {
            if !self.has_exclusions.insert(package) {
                continue;
            }
            for &other in rules.excludes(package) {
                let clause = vec![!self.literal(package), !self.literal(other)];
                self.add(clause, Rule::Exclusion { package, other });
                is_any_new = true;
            }
        }
        is_any_new
    }

    fn add(&mut self, mut clause: Vec<Lit>, rule: Rule) {
        if let Some(switches) = &mut self.switches {
            let switch = Lit::new(self.sat.new_var(lbool::FALSE, true), true);
            switches.push((switch, rule));
            clause.push(!switch);
        }
        self.sat.add_clause_reuse(&mut clause);
    }
}
