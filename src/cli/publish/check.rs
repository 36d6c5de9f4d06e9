use super::arguments::{LocationArgs, components, pair};
use crate::cli::Context;
use crate::error::Result;
use crate::ops::gate::{self, CheckJson, CheckOptions, GateChanges};
use crate::text;

/// Ask the gate about the next update, without publishing
///
/// Exits 1 if the update would be refused. Packages that already cannot be installed are listed, and
/// pass. A publication without a gate is judged as if it had one.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Fail for packages that already cannot be installed too
    #[arg(long)]
    all: bool,
    /// Judge these snapshots or repos in place of the publication's own
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    source: Vec<String>,
    /// The components that -source is for, if there are several
    #[arg(long, value_name = "NAMES", default_value = "", requires = "source")]
    component: String,
    #[command(flatten)]
    gate: GateSettingArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, clap::Args)]
pub struct GateSettingArgs {
    /// What the gate takes clients to have beside this publication: mirror:NAME, snapshot:NAME or
    /// repo:NAME; repeat for several, or give an empty one for none
    #[arg(long, value_name = "KIND:NAME")]
    gate_base: Option<Vec<String>>,
    /// Whether the gate refuses a new package that ships another's path; it does unless told not to
    #[arg(long)]
    gate_files: Option<bool>,
}

impl GateSettingArgs {
    pub fn changes(&self, mode: Option<&str>) -> Result<GateChanges> {
        let bases = self.gate_base.as_deref();
        Ok(GateChanges::parse(mode, bases, self.gate_files)?)
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let location = args.location.find(context)?;
    let options = CheckOptions {
        gate: args.gate.changes(None)?,
        sources: match args.source.is_empty() {
            true => Vec::new(),
            false => pair(components(&args.component), args.source)?,
        },
        all: args.all,
    };
    let checked = gate::check(context.shelf()?, &location, &options)?;
    if args.json {
        context.json(&checked)?;
    } else {
        for warning in &checked.warnings {
            context.shelf()?.reporter.warning(warning);
        }
        print(context, &checked)?;
        if checked.passes {
            context.line(format_args!("{location} passes."))?;
        }
    }
    checked.outcome(&location)
}

fn print(context: &Context, checked: &CheckJson) -> Result<()> {
    let mut out = context.out();
    for (heading, faults) in [
        ("Old faults, which pass:", &checked.old_faults),
        ("Faults:", &checked.faults),
    ] {
        if !faults.is_empty() {
            out.line(heading)?;
        }
        for fault in faults {
            for line in text::harmless(&fault.to_string()).lines() {
                out.line(format_args!("  {line}"))?;
            }
        }
    }
    out.finish()
}
