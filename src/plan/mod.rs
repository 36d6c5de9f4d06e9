//! Declared state: a plan file in pyaptly's format, and the runs that bring a root in sync with it.
//!
//! A file becomes a `document`, is read by `parse` into `declared` entries, and put in `order`.
//! A `run` then has `decide` compare each entry with the `state`, and `perform` take the steps.
//! Every decision rests on the root alone, so a run that was cut short needs no journal.

mod decide;
mod declared;
mod document;
mod error;
mod order;
mod parse;
mod perform;
mod promotion;
mod run;
mod scope;
mod state;
mod step;
mod table;
mod window;

use std::path::{Path, PathBuf};

use self::declared::Declaration;
pub use self::declared::Kind;
use self::error::{Flaw, PlanError};
pub use self::run::{Options, apply};
pub use self::scope::{Action, Selection};
use self::state::State;
use crate::error::{Result, ResultExt};
use crate::report::Reporter;
use crate::text;

#[derive(Debug)]
pub struct Plan {
    path: PathBuf,
    /// In working order.
    entries: Vec<Declaration>,
}

impl Plan {
    pub fn read(path: &Path, reporter: &dyn Reporter) -> Result<Self> {
        let text = text::read(path)?;
        let ignored = |flaw| reporter.warning(&format!("{}: {flaw}", path.display()));
        let entries = document::parse(path, &text)
            .and_then(|root| parse::entries(&root, ignored))
            .and_then(order::sorted)
            .context(path.display())?;
        if entries.is_empty() {
            return Err(PlanError::Empty).context(path.display());
        }
        Ok(Self {
            path: path.to_owned(),
            entries,
        })
    }

    /// A plan may refer to what was made by hand, but not to what is nowhere.
    fn check_references(&self, state: &State) -> Result<()> {
        for reference in self.entries.iter().flat_map(Declaration::references) {
            if !state.has(reference) && !self.entries.iter().any(|entry| entry.is(reference)) {
                let (kind, name) = (reference.kind, &reference.name);
                let message = format!("{kind} {name} is neither in the plan nor in the root");
                return Err(Flaw::new(reference.line, message)).context(self.path.display());
            }
        }
        Ok(())
    }
}
