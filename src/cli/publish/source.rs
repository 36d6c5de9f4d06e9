use super::arguments::{TargetArgs, components, pair};
use super::show::print_sources;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::publish::{self, ComponentSource, SourceEdit};
use crate::store::Location;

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
    #[command(flatten)]
    location: TargetArgs,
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
            let location = target.location.find(context)?;
            let (kind, sources) = publish::staged(context.shelf()?, &location)?;
            return if json {
                context.json(&sources)
            } else {
                print_sources(context, kind, &sources)
            };
        }
    };
    let location = target.location.find(context)?;
    let aptlys = aptlys_lines(context, &location, &edit)?;
    let is_drop = matches!(edit, SourceEdit::Drop);
    publish::stage(context.shelf()?, &location, &[edit])?;
    aptlys
        .iter()
        .try_for_each(|line| context.aptly_line(line))?;
    if is_drop {
        return context.outcome(Wording {
            debshelf: format!("Nothing is staged for {location} now."),
            aptly: "Source changes have been removed successfully.".to_owned(),
        });
    }
    let (program, prefix) = (context.program(), location.storage_prefix());
    context.line(format_args!(
        "Staged. `{program} publish update {} {prefix}` applies it.",
        location.distribution
    ))
}

/// What aptly says of each component. Ask before the edit, while a removed one has its source.
fn aptlys_lines(context: &Context, location: &Location, edit: &SourceEdit) -> Result<Vec<String>> {
    let (kind, before) = publish::next_sources(context.shelf()?, location)?;
    let line = |verb: &str, component: &str, name: &str| {
        format!(
            "{verb} component '{component}' with source '{name}' [{}]...",
            kind.word()
        )
    };
    let each = |verb, pairs: &[ComponentSource]| {
        let lines = pairs.iter().map(|it| line(verb, &it.component, &it.name));
        lines.collect()
    };
    Ok(match edit {
        SourceEdit::Add(pairs) | SourceEdit::Replace(pairs) => each("Adding", pairs),
        SourceEdit::Update(pairs) | SourceEdit::Set(pairs) => each("Updating", pairs),
        SourceEdit::Remove(components) => (components.iter())
            .filter_map(|name| before.iter().find(|it| it.component == *name))
            .map(|it| line("Removing", &it.component, &it.name))
            .collect(),
        SourceEdit::Drop => Vec::new(),
    })
}
