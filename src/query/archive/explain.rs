//! Why a package cannot be installed, as a chain from it to what is missing or in conflict.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::client::Dependency;
use super::relations::{MultiArch, relations};
use super::{Checker, Client, Id, Offer, Verdict};
use crate::query::solver::Rule;

/// Of a longer chain, the start and the end are shown.
const MOST_LINES: usize = 8;
const MOST_NAMED: usize = 3;
const LONGEST_DEPENDENCY: usize = 160;
const ESSENTIAL: &str = "is essential, so every machine has it";

#[derive(Debug, Clone, Default)]
pub struct Explanation {
    pub lines: Vec<String>,
    /// Packages that are not there, and would satisfy a dependency of the chain.
    pub wanting: Vec<Id>,
    /// Whether it would hold whichever other packages of the universe were there.
    pub is_conclusive: bool,
}

impl Checker<'_> {
    /// For a package that is [`Verdict::Broken`].
    pub fn explain(&mut self, id: Id) -> Explanation {
        let rules = if self.lacks_its_system() {
            self.solver
                .obstacles(&[self.client.system()], self.patience)
        } else {
            self.chain(id)
        };
        let leaves_no_choice = |rule: &Rule| match *rule {
            Rule::Need { package, at } => {
                package != self.client.system() && self.solver.needs(package)[at].len() < 2
            }
            Rule::Exclusion { .. } => false,
        };
        let is_straight = !rules.is_empty() && rules.iter().all(leaves_no_choice);
        let mut explanation = Explanation::default();
        for rule in rules {
            let line = match rule {
                Rule::Exclusion { package, other } => self.client.exclusion(package, other),
                Rule::Need { package, at } => {
                    let options = &self.solver.needs(package)[at];
                    (self.client).need(package, at, options, &mut explanation.wanting)
                }
            };
            explanation.lines.push(line);
        }
        shorten(&mut explanation.lines);
        explanation.is_conclusive = is_straight && explanation.wanting.is_empty();
        explanation
    }

    /// Follows dependencies that only broken packages satisfy, to the nearest that nothing does. If
    /// there is none, it ends at a package whose own dependencies do not go together.
    fn chain(&mut self, start: Id) -> Vec<Rule> {
        let mut reached_by: HashMap<Id, (Id, usize)> = HashMap::default();
        let (mut queue, mut last, mut ending) = (VecDeque::from([start]), start, None);
        while let Some(package) = queue.pop_front() {
            last = package;
            let needs = self.solver.needs(package).to_vec();
            if let Some(at) = needs.iter().position(Vec::is_empty) {
                ending = Some(vec![Rule::Need { package, at }]);
                break;
            }
            for (at, options) in needs.iter().enumerate() {
                let best = options[0];
                if best != start
                    && !reached_by.contains_key(&best)
                    && options
                        .iter()
                        .all(|&it| self.verdict(it) == Verdict::Broken)
                {
                    reached_by.insert(best, (package, at));
                    queue.push_back(best);
                }
            }
        }
        let ending = ending.unwrap_or_else(|| self.conflict(last));
        let mut chain = Vec::new();
        while let Some(&(package, at)) = reached_by.get(&last) {
            chain.push(Rule::Need { package, at });
            last = package;
        }
        chain.into_iter().rev().chain(ending).collect()
    }

    /// The dependencies, each after the one that leads to it, and then the exclusions.
    fn conflict(&self, start: Id) -> Vec<Rule> {
        let together = self.together(start);
        let mut rest = self.solver.obstacles(&together, self.patience);
        let (mut ordered, mut pending, mut seen) = (Vec::new(), together, HashSet::default());
        while let Some(id) = pending.pop() {
            let is_its_own =
                |rule: &Rule| matches!(*rule, Rule::Need { package, .. } if package == id);
            if let Some(position) = rest.iter().position(is_its_own) {
                let rule = rest.remove(position);
                pending.push(id);
                if let Rule::Need { at, .. } = rule {
                    let options = self.solver.needs(id)[at].iter().rev();
                    pending.extend(options.filter(|&&option| seen.insert(option)));
                }
                ordered.push(rule);
            }
        }
        ordered.into_iter().chain(rest).collect()
    }
}

impl Client<'_> {
    fn need(&self, id: Id, at: usize, options: &[Id], wanting: &mut Vec<Id>) -> String {
        let dependency = (id != self.system()).then(|| self.dependencies(id).nth(at));
        let Some(dependency) = dependency.flatten() else {
            return format!("{} {ESSENTIAL}", self.package(options[0]).label());
        };
        let satisfiers = dependency
            .sides
            .iter()
            .flat_map(|it| self.satisfiers(id, it));
        let absent = Vec::from_iter(satisfiers.map(|it| it.id).filter(|&it| !self.present[it]));
        wanting.extend(&absent);
        let ending = match (options, absent.first()) {
            ([], Some(&gone)) => {
                format!(", and {} would not be there", self.package(gone).label())
            }
            ([], None) => self.near_misses(&dependency),
            _ => String::new(),
        };
        let text = match dependency.text.char_indices().nth(LONGEST_DEPENDENCY) {
            Some((end, _)) => format!("{} ...", &dependency.text[..end]),
            None => dependency.text.to_owned(),
        };
        format!("{} depends on {text}{ending}", self.package(id).label())
    }

    /// What there is under the names of a dependency that nothing satisfies.
    fn near_misses(&self, dependency: &Dependency) -> String {
        let mut found = Vec::new();
        for named in &dependency.sides {
            let describe = |offer: &Offer| {
                let package = self.package(offer.id);
                let remark = match (offer.is_provided, offer.version) {
                    _ if named.qualifier == Some("any")
                        && package.multi_arch != MultiArch::Allowed =>
                    {
                        " (not Multi-Arch: allowed)".to_owned()
                    }
                    (true, Some(version)) => format!(" (which provides version {version})"),
                    (true, None) => " (which provides no version)".to_owned(),
                    (false, _) => String::new(),
                };
                package.label() + &remark
            };
            let offers = self.universe.offers(named.name);
            found.extend(offers.filter(|it| self.is_usable(it.id)).map(describe));
        }
        found.dedup();
        let more = match found.len().saturating_sub(MOST_NAMED) {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        found.truncate(MOST_NAMED);
        match (dependency.sides.len(), found.len()) {
            (0, _) => ", which cannot be read".to_owned(),
            (1, 0) => ", which is missing".to_owned(),
            (_, 0) => ", which are all missing".to_owned(),
            _ => format!(", but there is only {}{more}", found.join(", ")),
        }
    }

    fn exclusion(&self, id: Id, other: Id) -> String {
        let (package, rival) = (self.package(id), self.package(other).label());
        for (verb, field) in [
            ("conflicts with", package.conflicts),
            ("breaks", package.breaks),
        ] {
            if let Some(named) = relations(field).find(|it| self.rivals(id, it).contains(&other)) {
                return format!(
                    "{} {verb} {named}, and so excludes {rival}",
                    package.label()
                );
            }
        }
        format!("{} and {rival} cannot both be installed", package.label())
    }
}

fn shorten(lines: &mut Vec<String>) {
    if lines.is_empty() {
        lines.push("every choice among its dependencies ends in a conflict".to_owned());
    } else if lines.len() > MOST_LINES {
        let skipped = MOST_LINES / 2..lines.len() + 1 - MOST_LINES / 2;
        let count = skipped.len();
        lines.splice(skipped, [format!("... {count} more steps ...")]);
    }
}
