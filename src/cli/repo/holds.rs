//! `repo hold`, `repo release` and `repo holds`.

use crate::cli::Context;
use crate::error::Result;
use crate::ops::promote;

/// Keep packages from being promoted out of a local repo
///
/// A hold keeps back every source of that name, or with a package that matches that query, until
/// it is released. It holds for packages that arrive later too.
#[derive(Debug, clap::Args)]
pub struct HoldArgs {
    /// The repo that has the packages
    name: String,
    /// Names of sources, or package queries
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Why; `promote` and `status` show it
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

/// Let held packages be promoted again
#[derive(Debug, clap::Args)]
pub struct ReleaseArgs {
    /// The repo that has the holds
    name: String,
    /// The holds, as `repo holds` lists them
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
}

/// List the holds that keep packages from being promoted
#[derive(Debug, clap::Args)]
pub struct ListArgs {
    /// Only those of this repo
    name: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn hold(context: &Context, args: HoldArgs) -> Result<()> {
    let (name, reason) = (&args.name, args.reason.unwrap_or_default());
    promote::hold(context.shelf()?, name, &args.queries, &reason)?;
    context.lines((args.queries.iter()).map(|query| format!("Held {query} in {name}.")))
}

pub fn release(context: &Context, ReleaseArgs { name, queries }: ReleaseArgs) -> Result<()> {
    promote::release(context.shelf()?, &name, &queries)?;
    context.lines((queries.iter()).map(|query| format!("Released {query} in {name}.")))
}

pub fn list(context: &Context, args: ListArgs) -> Result<()> {
    let holds = match &args.name {
        Some(name) => promote::holds(context.shelf()?, name)?,
        None => promote::all_holds(context.shelf()?)?,
    };
    if args.json {
        context.json(&holds)
    } else if holds.is_empty() {
        context.line("Nothing is held.")
    } else {
        context.lines(&holds)
    }
}
