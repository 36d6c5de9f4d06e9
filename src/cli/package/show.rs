use super::listing::read_queries;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::package::{self, Collection};

/// Show the control fields of the stored packages that match a query
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A package query, or @FILE
    query: String,
    /// Also show where each package's files are in the pool
    #[arg(long)]
    with_files: bool,
    /// Also show the mirrors, repos and snapshots that hold each package
    #[arg(long)]
    with_references: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let query = read_queries(context, Collection::Everything, &[args.query])?.query;
    let mut out = context.out();
    for found in package::show(context.shelf()?, query, args.with_references)? {
        out.bytes(found.stanza.as_bytes())?;
        out.line("")?;
        if args.with_files {
            out.line("Files in the pool:")?;
            for path in found.files {
                out.line(format_args!("  {}", path.display()))?;
            }
            out.line("")?;
        }
        if args.with_references {
            out.line("References to package:")?;
            for reference in found.references {
                out.line(format_args!("  {} {}", reference.kind, reference.label))?;
            }
            out.line("")?;
        }
    }
    out.finish()
}
