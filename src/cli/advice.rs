//! Help for a user who has slipped, on standard error. Under the name aptly there is none, since
//! scripts compare all of its output.

use super::Context;
use crate::config::Flavor;
use crate::error::{Error, ErrorKind, Result};
use crate::ops::key::KeyError;
use crate::ops::token::TokenError;
use crate::ops::{lookup, publish};
use crate::store::Location;

impl Context {
    pub(super) fn advises(&self) -> bool {
        self.config().flavor == Flavor::Debshelf
    }

    pub(super) fn hint(&self, hint: &str) {
        if self.advises() {
            self.reporter().notice(&format!("hint: {hint}"));
        }
    }

    /// For an empty list, which often comes of looking in the wrong root.
    pub fn name_root(&self) {
        self.hint(&self.which_root());
    }

    pub(super) fn which_root(&self) -> String {
        let root = self.config().root_dir.display();
        let origin = match &self.config().file {
            Some(file) => format!("from {}", file.display()),
            None => "the default".to_owned(),
        };
        format!("the root is {root} ({origin}); -config or DEBSHELF_CONFIG selects another")
    }

    /// Adds the likely names, and the root that was searched, to an error about an unknown name.
    pub(super) fn explain(&self, error: Error, arguments: &[String]) -> Error {
        let shelf = self.open_shelf().filter(|_| self.advises());
        // A store that cannot be read for suggestions must not hide the first error.
        let found = shelf.and_then(|shelf| lookup::suggestions(shelf, &error, arguments).ok()?);
        match found {
            Some(hints) => error.with_hints(hints).with_hints([self.which_root()]),
            None if shelf.is_some() && is_unknown_secret(&error) => {
                error.with_hints([self.which_root()])
            }
            None => error,
        }
    }

    /// The publication that `DISTRIBUTION [PREFIX]` names, also in the form that lists print.
    pub fn publication_as_given(&self, distribution: &str, prefix: &str) -> Result<Location> {
        match self.advises() {
            true => lookup::publication(self.shelf()?, distribution, prefix),
            false => publish::location(prefix, distribution),
        }
    }

    /// The same, or with the two in the other order, as `publish list -raw` prints them.
    pub fn publication(&self, distribution: &str, prefix: &str) -> Result<Location> {
        if self.advises()
            && let Some(meant) = lookup::swapped_publication(self.shelf()?, distribution, prefix)?
        {
            self.hint(&format!(
                "taken as {meant}; the distribution comes before the prefix"
            ));
            return Ok(meant);
        }
        self.publication_as_given(distribution, prefix)
    }
}

fn is_unknown_secret(error: &Error) -> bool {
    error.kind() == ErrorKind::NotFound
        && (error.downcast_ref::<TokenError>().is_some()
            || error.downcast_ref::<KeyError>().is_some())
}
