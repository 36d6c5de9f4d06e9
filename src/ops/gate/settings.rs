//! A gate's settings: changing them, and showing them.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;
use utoipa::ToSchema;

use super::bases::Base;
use super::{BaseName, GateError};
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{Gate, Publication, Reader};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GateMode {
    Installable,
    Off,
}

/// `None` leaves a setting as it is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct GateChanges {
    pub mode: Option<GateMode>,
    /// All of them, in place of those that it has.
    pub bases: Option<Vec<BaseName>>,
    pub checks_files: Option<bool>,
}

/// The fields that a publication with a gate has.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct GateJson {
    /// `installable`.
    pub gate: String,
    /// Each as `KIND:NAME`.
    pub gate_bases: Vec<String>,
    pub gate_files: bool,
    /// Why nothing can be judged, if a base is not there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gate_problem: Option<String>,
}

const INSTALLABLE: &str = "installable";

impl FromStr for GateMode {
    type Err = GateError;

    fn from_str(text: &str) -> Result<Self, GateError> {
        match text.trim() {
            INSTALLABLE => Ok(Self::Installable),
            "off" | "none" => Ok(Self::Off),
            _ => Err(GateError::BadMode(text.to_owned())),
        }
    }
}

impl GateChanges {
    /// From what users write. A base can be a list with commas, and an empty one names none.
    pub fn parse(
        mode: Option<&str>,
        bases: Option<&[String]>,
        checks_files: Option<bool>,
    ) -> Result<Self, GateError> {
        Ok(Self {
            mode: mode.map(str::parse).transpose()?,
            bases: bases.map(parse_bases).transpose()?,
            checks_files,
        })
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Also notes what the bases are called now.
    pub fn apply(&self, txn: &Reader, before: Option<&Gate>) -> Result<Option<Gate>> {
        let mut gate = match (self.mode, before) {
            (Some(GateMode::Off), _) | (None, None) => {
                let has_settings =
                    self.bases.iter().flatten().next().is_some() || self.checks_files == Some(true);
                return match has_settings {
                    true => Err(GateError::NoGate.into()),
                    false => Ok(None),
                };
            }
            (_, Some(gate)) => gate.clone(),
            (Some(GateMode::Installable), None) => Gate {
                bases: Vec::new(),
                checks_files: true,
            },
        };
        gate.checks_files = self.checks_files.unwrap_or(gate.checks_files);
        if let Some(names) = &self.bases {
            let named = names.iter().map(|name| Ok(Base::named(txn, name)?.record));
            gate.bases = named.collect::<Result<_>>()?;
        }
        for base in &mut gate.bases {
            if let Some(found) = Base::find(txn, base)? {
                *base = found.record;
            }
        }
        Ok(Some(gate))
    }

    /// True also if they cannot be applied, so that trying to tells why.
    pub fn would_change(&self, shelf: &Shelf, publication: &Publication) -> bool {
        let differs = || -> Result<bool> {
            let (txn, gate) = (shelf.store.read()?, publication.gate.as_ref());
            Ok(self.apply(&txn, gate)? != Self::default().apply(&txn, gate)?)
        };
        !self.is_empty() && differs().unwrap_or(true)
    }
}

/// A name may hold a comma, so one parts two bases only before a kind.
fn parse_bases(texts: &[String]) -> Result<Vec<BaseName>, GateError> {
    let mut bases: Vec<BaseName> = Vec::new();
    for text in texts.iter().filter(|text| !text.trim().is_empty()) {
        for (at, part) in text.split(',').enumerate() {
            match (part.parse(), bases.last_mut()) {
                (Ok(base), _) => bases.push(base),
                (Err(_), Some(last)) if at > 0 => last.name = format!("{},{part}", last.name),
                (Err(error), _) => return Err(error),
            }
        }
    }
    let is_first = |(at, base): &(usize, &BaseName)| !bases[..*at].contains(base);
    let distinct = bases.iter().enumerate().filter(is_first);
    Ok(distinct.map(|(_, base)| base.clone()).collect())
}

impl GateJson {
    pub fn of(txn: &Reader, gate: &Gate) -> Result<Self> {
        let mut names = Vec::new();
        for base in &gate.bases {
            let found = Base::find(txn, base)?;
            names.push(BaseName::from(found.as_ref().map_or(base, |it| &it.record)).to_string());
        }
        let mut problems = gate
            .bases
            .iter()
            .filter_map(|it| Base::usable(txn, it).err());
        Ok(Self {
            gate: INSTALLABLE.to_owned(),
            gate_bases: names,
            gate_files: gate.checks_files,
            gate_problem: problems.next().map(|error| error.to_string()),
        })
    }
}

impl fmt::Display for GateJson {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.gate)?;
        if !self.gate_bases.is_empty() {
            write!(f, ", with {}", self.gate_bases.join(", "))?;
        }
        if !self.gate_files {
            f.write_str("; files are not checked")?;
        }
        (self.gate_problem.iter()).try_for_each(|problem| write!(f, "; {problem}"))
    }
}
