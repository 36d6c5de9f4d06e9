use super::arguments::{components, pair};
use super::show::print_sources;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, ComponentSource, SourceEdit};

/// Stage changes to a publication's components, for `publish update` to apply
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Stage new components
    Add(WithSources),
    /// Forget the staged changes
    Drop(Target),
    /// List the sources that the next update will publish
    List {
        #[command(flatten)]
        target: Target,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Stage the removal of components
    Remove(Target),
    /// Stage these components in place of all others
    Replace(WithSources),
    /// Stage other sources for components
    Update(WithSources),
}

#[derive(Debug, clap::Args)]
struct Target {
    /// The published distribution
    distribution: String,
    /// The prefix that it is published under
    #[arg(long, value_name = "[ENDPOINT:]PREFIX", default_value = ".")]
    prefix: String,
    /// The components, with commas between
    #[arg(
        long,
        value_name = "LIST",
        default_value = "",
        hide_default_value = true
    )]
    component: String,
}

#[derive(Debug, clap::Args)]
struct WithSources {
    #[command(flatten)]
    target: Target,
    /// One repo or snapshot for each component
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<String>,
}

impl WithSources {
    fn stage(self, kind: fn(Vec<ComponentSource>) -> SourceEdit) -> Result<(SourceEdit, Target)> {
        let pairs = pair(components(&self.target.component), self.sources)?;
        Ok((kind(pairs), self.target))
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (edit, target) = match args.command {
        Command::Add(args) => args.stage(SourceEdit::Add)?,
        Command::Replace(args) => args.stage(SourceEdit::Replace)?,
        Command::Update(args) => args.stage(SourceEdit::Update)?,
        Command::Remove(target) => (SourceEdit::Remove(components(&target.component)), target),
        Command::Drop(target) => (SourceEdit::Drop, target),
        Command::List { target, json } => {
            let location = publish::location(&target.prefix, &target.distribution)?;
            let (kind, sources) = publish::staged(context.shelf()?, &location)?;
            return if json {
                context.json(&sources)
            } else {
                print_sources(context, kind, &sources)
            };
        }
    };
    let location = publish::location(&target.prefix, &target.distribution)?;
    let is_drop = matches!(edit, SourceEdit::Drop);
    publish::stage(context.shelf()?, &location, &[edit])?;
    if is_drop {
        return context.line(format_args!("Nothing is staged for {location} now."));
    }
    let (program, prefix) = (context.program(), location.storage_prefix());
    context.line(format_args!(
        "Staged. `{program} publish update {} {prefix}` applies it.",
        location.distribution
    ))
}
