//! Whether the private prefixes of the config hide anything.

use super::{Findings, Topic};
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::token::Privacy;

pub(super) fn check(shelf: &Shelf, findings: &mut Findings) -> Result<()> {
    match Privacy::of(&shelf.config) {
        Ok(privacy) => {
            for prefix in privacy.unused_prefixes(shelf)? {
                findings.warning(
                    Topic::Config,
                    format!("api.private_prefixes names {prefix:?}, where nothing is published"),
                    "compare it with `publish list`: a misspelt prefix hides nothing",
                );
            }
        }
        Err(error) => findings.problem(
            Topic::Config,
            error.to_string(),
            "mend it, or no server will start",
        ),
    }
    Ok(())
}
