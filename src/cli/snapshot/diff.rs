use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot::{self, Difference};

/// Show how two snapshots differ
///
/// `-` marks a package that only the first has, `+` one that only the second has, and `!` one
/// that they have in different versions.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The first snapshot
    a: String,
    /// The second snapshot
    b: String,
    /// Show only the packages that both have
    #[arg(long)]
    only_matching: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let differences = snapshot::diff(context.shelf()?, &args.a, &args.b)?;
    if differences.is_empty() {
        return context.line("Snapshots are identical.");
    }
    context.line(format_args!(
        "  Arch   | {:40} | {:40} | Version in B",
        "Package", "Version in A"
    ))?;
    let shown = differences
        .iter()
        .filter(|it| !args.only_matching || it.is_on_both_sides());
    context.lines(shown.filter_map(row))
}

fn row(difference: &Difference) -> Option<String> {
    let (sign, key, in_a, in_b) = match (&difference.left, &difference.right) {
        (Some(a), Some(b)) => ('!', a, a.version(), b.version()),
        (Some(a), None) => ('-', a, a.version(), "-"),
        (None, Some(b)) => ('+', b, "-", b.version()),
        (None, None) => return None,
    };
    Some(format!(
        "{sign} {:6} | {:40} | {in_a:40} | {in_b:40}",
        key.arch(),
        key.name()
    ))
}
