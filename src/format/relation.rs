//! The grammar of Depends and its kin: `name:qualifier (>= version) [architectures] <profiles>`.

use std::cmp::Ordering;
use std::fmt;

use super::{FormatError, compare_versions};

/// One package named in a relationship field. It borrows from the field's text.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Relation<'a> {
    pub name: &'a str,
    /// What follows a colon: `any`, `native` or an architecture.
    pub qualifier: Option<&'a str>,
    pub constraint: Option<Constraint<'a>>,
    /// The list in square brackets; empty means everywhere.
    pub architectures: Vec<Term<'a>>,
    /// The lists in angle brackets. One of them must hold in full.
    pub profiles: Vec<Vec<Term<'a>>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Constraint<'a> {
    pub operator: Operator,
    pub version: &'a str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Less,
    LessOrEqual,
    Equal,
    GreaterOrEqual,
    Greater,
}

/// An architecture or a build profile, perhaps after a `!`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term<'a> {
    pub negated: bool,
    pub name: &'a str,
}

impl Operator {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Less => "<<",
            Self::LessOrEqual => "<=",
            Self::Equal => "=",
            Self::GreaterOrEqual => ">=",
            Self::Greater => ">>",
        }
    }

    /// Whether a version that compares like this to the wanted one will do.
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::GreaterOrEqual => order.is_ge(),
            Self::Greater => order.is_gt(),
        }
    }
}

impl Constraint<'_> {
    pub fn accepts(&self, version: &str) -> bool {
        self.operator
            .accepts(compare_versions(version, self.version))
    }
}

impl<'a> Relation<'a> {
    /// Reads a whole field: groups separated by commas, each of alternatives separated by `|`.
    pub fn parse_field(text: &'a str) -> Result<Vec<Vec<Self>>, FormatError> {
        text.split(',')
            .filter(|group| !group.trim_ascii().is_empty())
            .map(|group| group.split('|').map(Self::parse).collect())
            .collect()
    }

    pub fn parse(text: &'a str) -> Result<Self, FormatError> {
        Self::read(text.trim_ascii())
            .map_err(|reason| FormatError::invalid("relation", text.trim_ascii(), reason))
    }

    /// Whether the list in square brackets lets the relation count on `architecture`.
    pub fn applies_to(&self, architecture: &str) -> bool {
        let terms = &self.architectures;
        match terms
            .iter()
            .find(|term| architecture_matches(term.name, architecture))
        {
            Some(term) => !term.negated,
            None => terms.iter().all(|term| term.negated),
        }
    }

    /// Whether the relation counts in a build with these profiles.
    pub fn applies_with_profiles(&self, active: &[&str]) -> bool {
        let holds = |term: &Term| active.contains(&term.name) != term.negated;
        self.profiles.is_empty() || self.profiles.iter().any(|terms| terms.iter().all(holds))
    }

    fn read(mut rest: &'a str) -> Result<Self, &'static str> {
        let name = take_name(&mut rest).ok_or("expected a package name")?;
        let mut qualifier = None;
        if let Some(after) = rest.strip_prefix(':') {
            rest = after;
            qualifier = Some(take_name(&mut rest).ok_or("expected an architecture after ':'")?);
        }
        let constraint = take_enclosed(&mut rest, '(', ')')?
            .map(read_constraint)
            .transpose()?;
        let architectures = take_enclosed(&mut rest, '[', ']')?
            .map(read_terms)
            .transpose()?;
        let mut profiles = Vec::new();
        while let Some(terms) = take_enclosed(&mut rest, '<', '>')? {
            profiles.push(read_terms(terms)?);
        }
        if !rest.is_empty() {
            return Err("expected ',' or '|' after the package");
        }
        Ok(Self {
            name,
            qualifier,
            constraint,
            architectures: architectures.unwrap_or_default(),
            profiles,
        })
    }
}

fn take_name<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let belongs = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-._".contains(byte);
    let (name, after) = rest.split_at(rest.bytes().take_while(belongs).count());
    *rest = after;
    (!name.is_empty()).then_some(name)
}

fn take_enclosed<'a>(
    rest: &mut &'a str,
    open: char,
    close: char,
) -> Result<Option<&'a str>, &'static str> {
    let Some(opened) = rest.trim_ascii_start().strip_prefix(open) else {
        return Ok(None);
    };
    let (inside, after) = opened.split_once(close).ok_or("a bracket is not closed")?;
    *rest = after;
    Ok(Some(inside.trim_ascii()))
}

fn read_constraint(text: &str) -> Result<Constraint<'_>, &'static str> {
    let (symbol, version) = text.split_at(text.bytes().take_while(|b| b"<=>".contains(b)).count());
    // The obsolete spellings mean what they mean to dpkg.
    let operator = match symbol {
        "<<" => Operator::Less,
        "<=" | "<" => Operator::LessOrEqual,
        "=" | "" => Operator::Equal,
        ">=" | ">" => Operator::GreaterOrEqual,
        ">>" => Operator::Greater,
        _ => return Err("the operator must be <<, <=, =, >= or >>"),
    };
    let version = version.trim_ascii_start();
    let belongs = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.:~_".contains(&byte);
    if version.is_empty() || !version.bytes().all(belongs) {
        return Err("expected one version after the operator");
    }
    Ok(Constraint { operator, version })
}

fn read_terms(text: &str) -> Result<Vec<Term<'_>>, &'static str> {
    if text.is_empty() {
        return Err("the brackets are empty");
    }
    text.split_ascii_whitespace()
        .map(|word| {
            let mut rest = word.strip_prefix('!').unwrap_or(word);
            let negated = rest.len() < word.len();
            take_name(&mut rest)
                .filter(|_| rest.is_empty())
                .map(|name| Term { negated, name })
                .ok_or("expected names in the brackets")
        })
        .collect()
}

/// Matches an architecture against a name or a wildcard such as `linux-any` or `any-arm`.
fn architecture_matches(pattern: &str, architecture: &str) -> bool {
    if !pattern.split('-').any(|part| part == "any") {
        let plain = |name| str::strip_prefix(name, "linux-").unwrap_or(name);
        return plain(pattern) == plain(architecture);
    }
    let mut parts = architecture.rsplit('-');
    let (cpu, abi) = match parts.next().unwrap_or_default() {
        "armel" => ("arm", "eabi"),
        "armhf" => ("arm", "eabihf"),
        "x32" => ("amd64", "x32"),
        "powerpcspe" => ("powerpc", "spe"),
        cpu @ ("mips64" | "mips64el") => (cpu, "abi64"),
        cpu => (cpu, "base"),
    };
    let system = parts.next().unwrap_or("linux");
    let libc = parts.next().unwrap_or("gnu");
    let mut pairs = pattern.rsplit('-').zip([cpu, system, libc, abi]);
    pairs.all(|(wanted, actual)| wanted == "any" || wanted == actual)
}

impl fmt::Display for Relation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        if let Some(qualifier) = self.qualifier {
            write!(f, ":{qualifier}")?;
        }
        if let Some(Constraint { operator, version }) = self.constraint {
            write!(f, " ({} {version})", operator.as_str())?;
        }
        if !self.architectures.is_empty() {
            write!(f, " [{}]", join_terms(&self.architectures))?;
        }
        let mut profiles = self.profiles.iter();
        profiles.try_for_each(|terms| write!(f, " <{}>", join_terms(terms)))
    }
}

fn join_terms(terms: &[Term]) -> String {
    let spell = |term: &Term| [if term.negated { "!" } else { "" }, term.name].concat();
    terms.iter().map(spell).collect::<Vec<_>>().join(" ")
}
