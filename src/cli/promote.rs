use jiff::SignedDuration;

use crate::cli::Context;
use crate::cli::key::SigningArgs;
use crate::cli::package::DRY_RUN;
use crate::error::{ErrorKind, Failure, Result};
use crate::format::age;
use crate::ops::promote::{self, Outcome, PromotedSource, Promotion};

/// Move what is ready from one local repo to another, and publish both
///
/// Each version of a source goes with all its binaries, or stays with them. It stays if it is held
/// (see `repo hold`), too new, or refused by the gate of a publication of TO. Sources that need
/// each other go together. Each one that stays is printed with its reason.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo that has the packages
    from: String,
    /// The repo that gets them
    to: String,
    /// Only sources of this name, or with a package that matches this query or @FILE
    #[arg(value_name = "QUERY")]
    queries: Vec<String>,
    /// Only what has been in FROM for this long, such as 3d
    #[arg(long, value_name = "AGE", value_parser = age::parse)]
    min_age: Option<SignedDuration>,
    /// Leave the packages in FROM too
    #[arg(long)]
    copy: bool,
    /// Exit 1 if any source stays; the others are promoted all the same
    #[arg(long)]
    fail_if_any_stays: bool,
    /// Only show what would go and what would stay
    #[arg(long)]
    dry_run: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    signing: SigningArgs,
}

#[derive(Debug, thiserror::Error)]
#[error("not every source can be promoted")]
struct SomeStay;

impl Failure for SomeStay {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let queries = args.queries.iter().map(|text| context.argument_text(text));
    let promotion = Promotion {
        from: args.from,
        to: args.to,
        queries: queries.collect::<Result<_>>()?,
        min_age: args.min_age,
        copy: args.copy,
    };
    let outcome = match args.dry_run {
        true => promote::preview(context.shelf()?, &promotion)?,
        false => promote::promote(context.shelf()?, &promotion, &args.signing.options())?,
    };
    match args.json {
        true => context.json(&outcome)?,
        false => context.lines(describe(&outcome))?,
    }
    match args.fail_if_any_stays && !outcome.staying.is_empty() {
        true => Err(SomeStay.into()),
        false => Ok(()),
    }
}

fn describe(outcome: &Outcome) -> Vec<String> {
    let Outcome { from, to, .. } = outcome;
    let promoted = outcome
        .promoted
        .iter()
        .map(|it| describe_promoted(it, outcome));
    let staying = outcome.staying.iter().map(ToString::to_string);
    let pruned = outcome.pruned.iter().cloned();
    let verb = if outcome.dry_run {
        "Would go"
    } else {
        "Promoted"
    };

    let mut lines = section(format!("{verb} from {from} to {to}:"), promoted);
    match (outcome.promoted.is_empty(), outcome.gates.is_empty()) {
        (true, _) if outcome.staying.is_empty() => {
            lines.push(format!("There is nothing to promote from {from} to {to}."));
        }
        (true, _) => lines.push(format!("Nothing in {from} is ready to go to {to}.")),
        (false, true) => lines.push(format!(
            "No publication of {to} has a gate, so installability was not checked."
        )),
        (false, false) => {}
    }
    lines.extend(section(
        format!("Removed by the retention policy of {to}:"),
        pruned,
    ));
    lines.extend(section(format!("Staying in {from}:"), staying));
    lines.extend(outcome.published.iter().map(|it| format!("Updated {it}")));
    lines.extend(outcome.dry_run.then(|| DRY_RUN.to_owned()));
    lines
}

fn describe_promoted(one: &PromotedSource, Outcome { from, to, .. }: &Outcome) -> String {
    let mut text = format!(
        "{} {}: {}",
        one.source,
        one.version,
        one.packages.join(", ")
    );
    if one.was_there {
        text += &format!(" (already in {to})");
    }
    if let Some(refusal) = &one.still_needed {
        text += &format!("\nit is kept in {from} too: {refusal}");
    }
    text
}

/// Nothing, if there are no items. An item's further lines are indented under its first.
fn section(heading: String, items: impl Iterator<Item = String>) -> Vec<String> {
    let items = items.map(|item| format!("  {}", item.trim_end().replace('\n', "\n    ")));
    let mut lines: Vec<String> = items.collect();
    if !lines.is_empty() {
        lines.insert(0, heading);
    }
    lines
}
