//! A parsed query, and what it says about a package.

use std::collections::HashMap;

use regex::Regex;

use super::subject::Subject;
use crate::format::compare_versions;

#[derive(Debug, Clone)]
pub enum Expr {
    Any(Choices),
    All(Vec<Expr>),
    Not(Box<Expr>),
    Field(Field, Option<Condition>),
    /// `name (>= 1) {amd64}`: the package of that name, and those that provide it.
    Package {
        name: String,
        version: Option<Condition>,
        architecture: Option<String>,
    },
    /// `name_version_arch`.
    Exact {
        name: String,
        version: String,
        architecture: String,
    },
}

/// The sides of `|`. Mirror filters list thousands of names, so a choice that can only match
/// one name is filed under it, and a package is tried against few of them.
#[derive(Debug, Clone, Default)]
pub struct Choices {
    by_name: HashMap<String, Vec<Expr>>,
    /// Whether a choice in `by_name` can also match a package that provides its name.
    looks_at_provides: bool,
    others: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Field {
    Name,
    Version,
    Architecture,
    PackageType,
    Source,
    SourceVersion,
    Control(String),
}

#[derive(Debug, Clone)]
pub enum Condition {
    Compare(Order, String),
    Pattern(Regex),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

impl Expr {
    pub fn any(mut exprs: Vec<Expr>) -> Self {
        if exprs.len() == 1 {
            return exprs.remove(0);
        }
        let mut choices = Choices::default();
        for expr in exprs {
            match expr.required_name() {
                Some((name, or_provided)) => {
                    choices.looks_at_provides |= or_provided;
                    choices
                        .by_name
                        .entry(name.to_owned())
                        .or_default()
                        .push(expr);
                }
                None => choices.others.push(expr),
            }
        }
        Self::Any(choices)
    }

    pub fn all(mut exprs: Vec<Expr>) -> Self {
        if exprs.len() == 1 {
            exprs.remove(0)
        } else {
            Self::All(exprs)
        }
    }

    /// The name that every match has, and whether providing it will do.
    fn required_name(&self) -> Option<(&str, bool)> {
        match self {
            Self::Package { name, .. } => Some((name, true)),
            Self::Exact { name, .. }
            | Self::Field(Field::Name, Some(Condition::Compare(Order::Equal, name))) => {
                Some((name, false))
            }
            Self::All(parts) => parts.iter().find_map(Self::required_name),
            _ => None,
        }
    }

    /// `None` when the answer depends on something that the subject does not tell.
    pub fn decide(&self, subject: Subject) -> Option<bool> {
        match self {
            Self::Any(choices) => choices.decide(subject),
            Self::All(parts) => first(false, parts.iter().map(|part| part.decide(subject))),
            Self::Not(inner) => inner.decide(subject).map(|matches| !matches),
            Self::Field(field, condition) => field.decide(condition.as_ref(), subject),
            Self::Exact {
                name,
                version,
                architecture,
            } => Some(subject.identity().is_some_and(|own| {
                own.name == name && own.version == version && own.architecture == architecture
            })),
            Self::Package {
                name,
                version,
                architecture,
            } => {
                let Some(own) = subject.identity() else {
                    return Some(false);
                };
                if architecture
                    .as_ref()
                    .is_some_and(|wanted| !own.is_for(wanted))
                {
                    return Some(false);
                }
                let accepts = |offered: Option<&str>| match version {
                    Some(condition) => offered.is_some_and(|it| condition.holds(it)),
                    None => true,
                };
                if own.name == name && accepts(Some(own.version)) {
                    return Some(true);
                }
                subject.provides_any(|provided, offered| provided == name && accepts(offered))
            }
        }
    }
}

/// A name in a query, which may be mistyped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term<'a> {
    Package(&'a str),
    Field(&'a str),
}

impl Expr {
    /// Packages under `!` are left out: they need not be there.
    pub fn terms(&self) -> Vec<Term<'_>> {
        match self {
            Self::Any(choices) => {
                let all = choices.by_name.values().flatten().chain(&choices.others);
                all.flat_map(Self::terms).collect()
            }
            Self::All(parts) => parts.iter().flat_map(Self::terms).collect(),
            Self::Not(inner) => {
                let mut terms = inner.terms();
                terms.retain(|term| matches!(term, Term::Field(_)));
                terms
            }
            Self::Field(Field::Control(name), _) => vec![Term::Field(name)],
            _ => Vec::from_iter(self.required_name().map(|(name, _)| Term::Package(name))),
        }
    }
}

impl Choices {
    fn decide(&self, subject: Subject) -> Option<bool> {
        let decide_all = |exprs: &[Expr]| first(true, exprs.iter().map(|it| it.decide(subject)));
        let under = |name: &str| {
            self.by_name
                .get(name)
                .map_or(Some(false), |it| decide_all(it))
        };
        let by_own_name = subject.field(&Field::Name).and_then(|name| under(&name));
        let by_provides = || match self.looks_at_provides {
            true => subject.provides_any(|name, _| under(name) == Some(true)),
            false => Some(false),
        };
        if by_own_name == Some(true) {
            return by_own_name;
        }
        first(
            true,
            [by_own_name, by_provides(), decide_all(&self.others)].into_iter(),
        )
    }
}

/// Three-valued "or" (`decisive` is true) and "and" (it is false).
fn first(decisive: bool, answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(!decisive);
    for answer in answers {
        match answer {
            Some(value) if value == decisive => return answer,
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

impl Field {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "Name" => Self::Name,
            "$Version" => Self::Version,
            "$Architecture" => Self::Architecture,
            "$PackageType" => Self::PackageType,
            "$Source" => Self::Source,
            "$SourceVersion" => Self::SourceVersion,
            _ if name.starts_with('$') => return None,
            _ => Self::Control(name.to_owned()),
        })
    }

    fn is_version(&self) -> bool {
        match self {
            Self::Version | Self::SourceVersion => true,
            Self::Control(name) => name == "Version",
            _ => false,
        }
    }

    fn decide(&self, condition: Option<&Condition>, subject: Subject) -> Option<bool> {
        match (self, condition) {
            (Self::Version, Some(condition)) => {
                let own = subject.identity();
                Some(own.is_some_and(|own| condition.holds(own.version)))
            }
            (Self::Architecture, Some(Condition::Compare(Order::Equal, wanted))) => {
                Some(subject.identity().is_some_and(|own| own.is_for(wanted)))
            }
            _ => subject.field(self).map(|value| match condition {
                // As versions, `lib1` and `lib01` are equal; as names they are not.
                Some(Condition::Compare(Order::Equal, wanted)) if !self.is_version() => {
                    value == *wanted
                }
                Some(condition) => condition.holds(&value),
                None => !value.is_empty(),
            }),
        }
    }
}

impl Condition {
    /// Every value is ordered as a version is, which also puts numbers such as sizes in order.
    fn holds(&self, value: &str) -> bool {
        match self {
            Self::Pattern(regex) => regex.is_match(value),
            Self::Compare(order, wanted) => {
                let found = compare_versions(value, wanted);
                match order {
                    Order::Less => found.is_lt(),
                    Order::AtMost => found.is_le(),
                    Order::Equal => found.is_eq(),
                    Order::AtLeast => found.is_ge(),
                    Order::Greater => found.is_gt(),
                }
            }
        }
    }
}
