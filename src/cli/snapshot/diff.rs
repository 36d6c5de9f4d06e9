use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot::{self, Difference, FieldDifference};

/// Show how two snapshots differ
///
/// `-` marks a package that only the first has, `+` one that only the second has, and `!` one
/// that they have in different versions, as different builds, or with other fields.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The first snapshot
    a: String,
    /// The second snapshot
    b: String,
    /// Show only the packages that both have
    #[arg(long)]
    only_matching: bool,
    /// Under each package that differs only in its fields, show those
    #[arg(long)]
    fields: bool,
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
    let details = |difference: &'_ Difference| {
        let fields = difference.fields.iter().filter(|_| args.fields);
        Vec::from_iter(fields.map(field_row))
    };
    context.lines(shown.flat_map(|it| row(it).into_iter().chain(details(it))))?;

    let count = differences
        .iter()
        .filter(|it| !it.fields.is_empty())
        .count();
    if count > 0 && !args.fields {
        let notice = format!("Packages in which only fields changed: {count}. -fields shows them.");
        context.reporter().notice(&notice);
    }
    Ok(())
}

fn field_row(field: &FieldDifference) -> String {
    let [in_a, in_b] = [&field.left, &field.right].map(|value| {
        value
            .as_ref()
            .map_or("-".to_owned(), |text| text.replace(char::is_control, ""))
    });
    format!("  {:6} |   {:38} | {in_a:40} | {in_b}", "field", field.name)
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
