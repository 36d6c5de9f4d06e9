use crate::cli::{Context, UsageError};
use crate::error::Result;
use crate::ops::snapshot::{self, Contents, NewSnapshot};

/// Take a snapshot of a mirror or a local repo, or make an empty one
///
/// A snapshot never changes. It copies no package, and shares its list with its source.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The name of the new snapshot
    name: String,
    /// `from mirror NAME`, `from repo NAME` or `empty`
    #[arg(required = true)]
    contents: Vec<String>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let contents = match args.contents.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["from", "mirror", name] => Contents::Mirror(name),
        ["from", "repo", name] => Contents::Repo(name),
        ["empty"] => Contents::EMPTY,
        _ => {
            let forms = "`from mirror NAME`, `from repo NAME` or `empty`";
            return Err(UsageError(format!("the name must be followed by {forms}")).into());
        }
    };
    let new = NewSnapshot {
        name: &args.name,
        contents,
        description: None,
    };
    super::print_created(
        context,
        &snapshot::create(context.shelf()?, &new)?,
        "created",
    )
}
