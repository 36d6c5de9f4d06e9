use super::arguments::{RerunArgs, TargetArgs};
use super::show::print_signers;
use crate::cli::{Context, UsageError};
use crate::error::Result;
use crate::ops::publish::{self, OverrideEdit, override_lines, parse_assignments};
use crate::store::FieldOverride;

/// Set or remove fields in a publication's indexes, for the packages that match a query
///
/// Overrides stay through later updates. Packages, repos and snapshots are not changed.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Add(AddArgs),
    /// List the overrides; a later one wins
    List {
        #[command(flatten)]
        target: TargetArgs,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    Remove(RemoveArgs),
}

/// Add an override, and publish the same packages with it
///
/// It takes the place of what an earlier one for the same query said of its fields.
#[derive(Debug, clap::Args)]
struct AddArgs {
    #[command(flatten)]
    target: TargetArgs,
    /// The packages, as for `repo search`
    query: String,
    /// A field to set, such as Section=utils or Phased-Update-Percentage=10
    #[arg(value_name = "FIELD=VALUE")]
    set: Vec<String>,
    /// Leave these fields out, with commas between
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    remove: Vec<String>,
    #[command(flatten)]
    run: RerunArgs,
}

/// Take overrides back, and publish the same packages without them
#[derive(Debug, clap::Args)]
struct RemoveArgs {
    #[command(flatten)]
    target: TargetArgs,
    /// The query of the overrides, as `publish override list` shows it
    query: Option<String>,
    /// Only for these fields
    #[arg(value_name = "FIELD")]
    fields: Vec<String>,
    /// Take every override back
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    run: RerunArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Add(args) => {
            let new = FieldOverride {
                query: args.query,
                set: parse_assignments(&args.set)?,
                remove: args.remove,
            };
            edit(context, &args.target, OverrideEdit::Add(new), &args.run)
        }
        Command::List { target, json } => {
            let described = publish::show(context.shelf()?, &target.find(context)?)?;
            if json {
                return context.json(&described.to_json().overrides);
            }
            context.lines(override_lines(
                &described.publication.current.options.overrides,
            ))
        }
        Command::Remove(args) => {
            let fields = args.fields;
            let removal = match (args.query, args.all) {
                (Some(query), false) => OverrideEdit::Remove { query, fields },
                (None, true) => OverrideEdit::Clear,
                _ => return Err(UsageError("give either a query or -all".into()).into()),
            };
            edit(context, &args.target, removal, &args.run)
        }
    }
}

fn edit(context: &Context, target: &TargetArgs, edit: OverrideEdit, run: &RerunArgs) -> Result<()> {
    let location = target.find(context)?;
    let changed = publish::change_overrides(context.shelf()?, &location, vec![edit], &run.run()?)?;
    let lines = override_lines(&changed.publication.current.options.overrides);
    context.line(match lines.is_empty() {
        true => format!("Updated {location}, which has no overrides now."),
        false => format!("Updated {location}, with these overrides:"),
    })?;
    context.lines(lines.iter().map(|line| format!("  {line}")))?;
    print_signers(context, &changed)
}
