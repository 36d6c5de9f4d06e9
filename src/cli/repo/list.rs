use crate::cli::Context;
use crate::error::Result;
use crate::ops::repo::{self, RepoJson};

/// List the local repos
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print only the names, one a line
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let repos = repo::list(context.shelf()?)?;
    let program = context.program();
    if args.json {
        return context.json(&repos.iter().map(RepoJson::of).collect::<Vec<_>>());
    }
    if args.raw {
        return context.lines(repos.iter().map(|repo| &repo.name));
    }
    if repos.is_empty() {
        context.name_root();
        return context.line(format_args!(
            "No local repositories found, create one with `{program} repo create ...`."
        ));
    }
    let mut lines: Vec<String> = (repos.iter())
        .map(|repo| format!(" * {} (packages: {})", repo.label(), repo.refs.len()))
        .collect();
    // aptly sorts the finished lines, which puts `[a-b]` before `[a]`.
    lines.sort();
    context.line("List of local repos:")?;
    context.lines(lines)?;
    context.line(format_args!(
        "\nTo get more information about local repository, run `{program} repo show <name>`."
    ))
}
