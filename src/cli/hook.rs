use crate::cli::Context;
use crate::error::Result;
use crate::ops::events::hooks::{self, HookStatus, Skip};
use crate::text;

/// Look after the hooks of the config, which `up` runs
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Show how far each hook has come, and why one fails
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Give up the event that a hook is stuck at, so that it gets the later ones
    Skip {
        /// The hook's name in the config
        name: String,
        /// Give up all that wait for it
        #[arg(long)]
        all: bool,
    },
    /// Stop keeping events for a hook that has been taken out of the config
    Forget {
        /// The name that the hook had
        name: String,
    },
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    match args.command {
        Command::List { json: true } => context.json(&hooks::list(shelf)?),
        Command::List { json: false } => list(context, &hooks::list(shelf)?),
        Command::Skip { name, all } => {
            let last = hooks::skip(shelf, &name, if all { Skip::All } else { Skip::Next })?;
            context.line(format_args!("Hook {name} goes on after event {last}."))
        }
        Command::Forget { name } => {
            hooks::forget(shelf, &name)?;
            context.line(format_args!("Hook {name} is forgotten."))
        }
    }
}

fn list(context: &Context, hooks: &[HookStatus]) -> Result<()> {
    if hooks.is_empty() {
        return context.line("The config has no hooks.");
    }
    let text_of = |hook| text::harmless(&describe(hook).join("\n")).replace('\n', "\n  ");
    context.lines(hooks.iter().map(text_of))
}

/// The first line is a heading.
pub(super) fn describe(hook: &HookStatus) -> Vec<String> {
    let state = match hook.cursor {
        None => "not started".to_owned(),
        Some(cursor) if hook.configured => format!("at event {cursor}, {} waiting", hook.waiting),
        Some(cursor) => format!("at event {cursor}, and not in the config"),
    };
    let mut lines = vec![format!("{}: {state}", hook.name)];
    let delivered = hook.last_delivery_at.iter();
    lines.extend(delivered.map(|at| format!("last delivery at {at}")));
    let export = hook.waits_for_export_of.iter();
    lines.extend(export.map(|name| format!("waits for the export of {name}")));
    lines.extend(hook.failure.iter().map(|failure| {
        let (attempt, event, error) = (failure.attempts, failure.event, &failure.error);
        format!("attempt {attempt} at event {event} failed: {error}")
    }));
    lines
}
