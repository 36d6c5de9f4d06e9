//! The lists in which aptly names what stands in the way of a drop. Clean-up scripts read them to
//! learn what to drop first.

use crate::cli::Context;
use crate::error::Result;
use crate::ops::{publish, snapshot};

pub fn print_snapshots(context: &Context, names: &[String]) -> Result<()> {
    for name in names {
        let label = snapshot::get(context.shelf()?, name)?.label();
        context.aptly_line(format_args!(" * {label}"))?;
    }
    Ok(())
}

pub fn print_publications(context: &Context, locations: &[String]) -> Result<()> {
    publish::list(context.shelf()?)?
        .iter()
        .filter(|it| locations.contains(&it.publication.location.to_string()))
        .try_for_each(|it| context.aptly_line(format_args!(" * {it}")))
}
