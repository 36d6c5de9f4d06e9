use serde::Serialize;

use crate::cli::Context;
use crate::cli::package::print_packages;
use crate::error::Result;
use crate::ops::package::labels;
use crate::ops::repo::{self, RepoJson};
use crate::ops::upload::Uploaders;

/// Show the settings of a local repo, and its packages
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to show
    name: String,
    /// Also list its packages
    #[arg(long)]
    with_packages: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct WithPackages {
    #[serde(flatten)]
    repo: RepoJson,
    packages: Vec<String>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (repo, keys) = repo::show(context.shelf()?, &args.name, args.with_packages)?;
    if args.json {
        return context.json(&WithPackages {
            repo: RepoJson::of(&repo),
            packages: labels(&keys),
        });
    }
    let mut lines = vec![
        format!("Name: {}", repo.name),
        format!("Comment: {}", repo.comment),
        format!("Default Distribution: {}", repo.default_distribution),
        format!("Default Component: {}", repo.default_component),
    ];
    if let Some(rules) = &repo.uploaders {
        lines.push(format!("Uploaders: {}", Uploaders::parse(rules)?));
    }
    if let Some(policy) = &repo.retention {
        lines.push(format!("Retention: {policy}"));
    }
    lines.push(format!("Number of packages: {}", repo.refs.len()));
    context.lines(lines)?;
    if args.with_packages {
        print_packages(context, &keys)?;
    }
    Ok(())
}
