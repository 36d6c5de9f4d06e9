//! Queries on the command line, and lists of packages on standard output.

use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::{Error, Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::package::{self, Collection, PackageError, Queries, QueryDoubt, Search};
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
            return Err(no_results(context, within, search.query));
        }
        context.lines(lines)
    }
}

fn no_results(context: &Context, within: Collection, query: Option<Query>) -> Error {
    let query = query.unwrap_or_else(Query::everything);
    let mut hints: Vec<_> = doubts(context, within, &[query])
        .flat_map(|it| it.hints)
        .collect();
    if context.advises() && matches!(within, Collection::Everything) {
        hints.push(context.which_root());
    }
    Error::from(PackageError::NoResults).with_hints(hints)
}

/// What is wrong with `within` itself is left for the command to report.
fn doubts(
    context: &Context,
    within: Collection,
    queries: &[Query],
) -> impl Iterator<Item = QueryDoubt> + use<> {
    let shelf = context.shelf().ok().filter(|_| context.advises());
    let found = shelf.and_then(|shelf| package::doubts(shelf, within, queries).ok());
    found.into_iter().flatten()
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

/// Warns of each that looks mistaken `within`.
pub fn read_queries(
    context: &Context,
    within: Collection,
    arguments: &[String],
) -> Result<Queries> {
    let queries = arguments
        .iter()
        .map(|argument| read_query(context, argument));
    let queries: Vec<Query> = queries.collect::<Result<_>>()?;
    for doubt in doubts(context, within, &queries) {
        let query = &arguments[doubt.position];
        context.reporter().warning(&match doubt.matches_nothing {
            true => format!("nothing in {within} matches '{query}'"),
            false => format!("'{query}' may not select what you meant"),
        });
        doubt.hints.iter().for_each(|hint| context.hint(hint));
    }
    Ok(Queries {
        query: Query::any_of(queries),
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
