//! Queries on the command line, and lists of packages on standard output.

use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::{Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::package::{self, Collection, PackageError, Queries, Search};
use crate::query::Query;
use crate::template::Template;

// The arguments of `repo search`, `mirror search` and `snapshot search`.
#[derive(Debug, clap::Args)]
pub struct SearchArgs {
    /// Where to search
    name: String,
    #[command(flatten)]
    listing: ListingArgs,
    /// Also list what the matching packages depend on
    #[arg(long)]
    with_deps: bool,
}

#[derive(Debug, clap::Args)]
pub struct ListingArgs {
    /// A package query, or @FILE; without one, every package is listed
    query: Option<String>,
    /// A Go template for each line, such as '{{.Package}} {{.Version}}'
    #[arg(long, value_name = "TEMPLATE")]
    format: Option<String>,
}

/// `within` is a variant of [`Collection`], such as `|name| Collection::Mirror(name)`.
pub fn run_search(
    context: &Context,
    within: fn(&str) -> Collection,
    args: SearchArgs,
) -> Result<()> {
    args.listing
        .print(context, within(&args.name), args.with_deps)
}

impl ListingArgs {
    /// Finding nothing is an error, as it is for grep.
    pub fn print(&self, context: &Context, within: Collection, with_deps: bool) -> Result<()> {
        let query = self
            .query
            .as_ref()
            .map(|query| read_query(context, query))
            .transpose()?;
        let search = Search {
            query,
            with_deps,
            newest_only: false,
        };
        let shelf = context.shelf()?;
        let lines = match self.format.as_deref() {
            None | Some("") => package::search(shelf, within, &search)?
                .iter()
                .map(PackageKey::label)
                .collect(),
            Some(format) => {
                let template = Template::parse(format).context("-format")?;
                package::search_formatted(shelf, within, &search, &template)?
            }
        };
        if lines.is_empty() {
            return Err(PackageError::NoResults.into());
        }
        context.lines(lines)
    }
}

/// The end of `show -with-packages`.
pub fn print_packages(context: &Context, keys: &[PackageKey]) -> Result<()> {
    let mut keys = keys.to_vec();
    package::sort_for_listing(&mut keys);
    context.line("Packages:")?;
    context.lines(keys.iter().map(|key| format!("  {}", key.label())))
}

/// One argument: a query, `@FILE` or `@-`.
pub fn read_query(context: &Context, argument: &str) -> Result<Query> {
    let parsed = Query::parse(&context.argument_text(argument)?);
    match argument.starts_with('@') {
        true => parsed.context(argument),
        false => Ok(parsed?),
    }
}

pub fn read_queries(context: &Context, arguments: &[String]) -> Result<Queries> {
    let queries = arguments
        .iter()
        .map(|argument| read_query(context, argument));
    Ok(Queries {
        query: Query::any_of(queries.collect::<Result<_>>()?),
        as_written: arguments.join(" "),
    })
}

/// `[-] name_version_arch removed`, and the like.
pub fn print_changes(context: &Context, sign: char, keys: &[PackageKey], what: &str) -> Result<()> {
    context.lines(
        keys.iter()
            .map(|key| format!("[{sign}] {} {what}", key.label())),
    )
}

pub const DRY_RUN: &str = "This was a dry run: nothing has changed.";

pub fn print_dry_run(context: &Context) -> Result<()> {
    context.outcome(Wording {
        debshelf: DRY_RUN.into(),
        aptly: "\nChanges not saved, as dry run has been requested.".into(),
    })
}
