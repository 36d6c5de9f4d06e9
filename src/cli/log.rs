use std::thread;
use std::time::Duration;

use crate::cli::{Context, Output, UsageError, output};
use crate::error::{IoResultExt, Result};
use crate::ops::events::{self, EventJson, Filter, Listed, Log, PackageJson, TypePattern};
use crate::store::{EventId, Subject, SubjectKind};
use crate::text;

const PAGE: usize = 500;
const FOLLOW_INTERVAL: Duration = Duration::from_millis(200);
const SHOWN_BEFORE_FOLLOWING: usize = 10;
const MOST_PACKAGES_AS_TEXT: u64 = 20;

/// Show who changed what, and what was refused, oldest first
///
/// An event is shown if it meets all the filters. Of -publication, -repo, -mirror and -snapshot it
/// need meet only one.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Only events in which this package came, went or was refused
    #[arg(long, value_name = "NAME[=VERSION]")]
    package: Option<String>,
    /// Only events about this publication, as `stable` or `PREFIX/DIST`; can be repeated
    #[arg(long, value_name = "NAME")]
    publication: Vec<String>,
    /// Only events about this repo; can be repeated
    #[arg(long, value_name = "NAME")]
    repo: Vec<String>,
    /// Only events about this mirror; can be repeated
    #[arg(long, value_name = "NAME")]
    mirror: Vec<String>,
    /// Only events about this snapshot; can be repeated
    #[arg(long, value_name = "NAME")]
    snapshot: Vec<String>,
    /// Only what a user, token, key, file owner, address or door did: `ci`, or `token:ci`
    #[arg(long, value_name = "WHO")]
    actor: Option<String>,
    /// Only events of a type, such as `publication.updated`, `repo` or `refused`; can be repeated
    #[arg(long = "type", value_name = "PATTERN")]
    types: Vec<TypePattern>,
    /// From this time on: 2026-01-31, 2026-01-31T10:15:00Z, or an age such as 3d
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Before this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Only events with a higher id
    #[arg(long, value_name = "ID")]
    after: Option<u64>,
    /// Only the last so many; with -after, the first so many
    #[arg(long, value_name = "COUNT")]
    limit: Option<usize>,
    /// Name all the packages of an event, however many
    #[arg(long)]
    with_packages: bool,
    /// Print each event as one line of JSON
    #[arg(long)]
    json: bool,
    /// Go on printing events as they happen, after the last 10 unless told otherwise
    #[arg(long)]
    follow: bool,
}

impl Args {
    fn filter(&self, now: jiff::Timestamp) -> Result<Filter> {
        let time = |text: &Option<String>| {
            let parsed = text.as_deref().map(|text| events::parse_time(text, now));
            parsed.transpose()
        };
        let mut subjects = Vec::new();
        for (kind, names) in [
            (SubjectKind::Publication, &self.publication),
            (SubjectKind::Repo, &self.repo),
            (SubjectKind::Mirror, &self.mirror),
            (SubjectKind::Snapshot, &self.snapshot),
        ] {
            subjects.extend(names.iter().map(|name| Subject::new(kind, name)));
        }
        Ok(Filter {
            types: self.types.clone(),
            subjects,
            package: self.package.as_deref().map(Into::into),
            actor: self.actor.clone(),
            since: time(&self.since)?,
            until: time(&self.until)?,
        })
    }

    fn listed(&self) -> Listed {
        match (self.with_packages, self.json) {
            (true, _) => Listed::All,
            (false, true) => Listed::USUAL,
            (false, false) => Listed::UpTo(MOST_PACKAGES_AS_TEXT),
        }
    }

    /// The cursor to start from, and the most events to print.
    fn span(&self, log: &mut Log) -> Result<(EventId, usize)> {
        let is_tail = self.follow && self.since.is_none();
        let last = self.limit.or(is_tail.then_some(SHOWN_BEFORE_FOLLOWING));
        Ok(match (self.after, last) {
            (Some(after), _) => (EventId(after), self.limit.unwrap_or(usize::MAX)),
            (None, Some(count)) => (log.cursor_before_last(count)?, usize::MAX),
            (None, None) => (EventId::default(), usize::MAX),
        })
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    if args.follow && args.until.is_some() {
        return Err(UsageError("-follow has no end, so it takes no -until".into()).into());
    }
    let shelf = context.shelf()?;
    let filter = args.filter(shelf.now())?;
    let mut log = Log::new(shelf, &filter, args.listed());
    let (mut cursor, most) = args.span(&mut log)?;
    let mut printed = 0;
    while printed < most && !output::has_lost_reader() {
        let page = log.page(cursor, PAGE.min(most - printed))?;
        if page.missed {
            let warning = format!("some events after {cursor} have expired");
            context.reporter().warning(&warning);
        }
        print(context.out(), &page.events, &args)?;
        (cursor, printed) = (EventId(page.cursor), printed + page.events.len());
        match (page.more, args.follow) {
            (true, _) => {}
            (false, true) if printed < most => thread::sleep(FOLLOW_INTERVAL),
            (false, _) => break,
        }
    }
    if printed == 0 && !args.json {
        context.reporter().notice("No event on record matches.");
        context.name_root();
    }
    Ok(())
}

fn print(mut out: Output, events: &[EventJson], args: &Args) -> Result<()> {
    for event in events {
        if args.json {
            out.line(serde_json::to_string(event).on_file("write JSON to", "standard output")?)?;
            continue;
        }
        // Uploaders and clients choose much of the text, which must not pass for another event.
        out.line(text::harmless(&heading(event)).replace('\n', " "))?;
        for line in body(event).iter().flat_map(|text| text.lines()) {
            out.line(format_args!("       {}", text::harmless(line)))?;
        }
    }
    out.finish()
}

fn heading(event: &EventJson) -> String {
    let mut facts = Vec::new();
    facts.extend(event.former_name.iter().map(|name| format!("was {name}")));
    let generation = event.generation.zip(event.cause.as_ref());
    facts.extend(generation.map(|(number, cause)| format!("generation {number}, {cause}")));
    if event.added + event.removed > 0 {
        facts.push(format!("+{} -{}", event.added, event.removed));
    }
    let mut what = format!("{} {}", event.r#type, event.name);
    what.truncate(what.trim_end().len());
    if !facts.is_empty() {
        what += &format!(" ({})", facts.join(", "));
    }
    let second = event.time.split('.').next().unwrap_or_default();
    let command = event.actor.command.as_ref();
    let command = command
        .map(|words| format!(": {words}"))
        .unwrap_or_default();
    let (id, actor) = (event.id, &event.actor.summary);
    format!("{id:>5}  {second}Z  {what}  {actor}{command}")
}

fn body(event: &EventJson) -> Vec<String> {
    let mut lines = event.details.clone();
    if !event.settings.is_empty() {
        lines.push(format!("changed: {}", event.settings.join(", ")));
    }
    let added = event.added_packages.iter();
    lines.extend(added.map(|package| package_line('+', package)));
    let removed = event.removed_packages.iter();
    lines.extend(removed.map(|package| package_line('-', package)));
    lines
}

fn package_line(sign: char, package: &PackageJson) -> String {
    let PackageJson {
        name,
        version,
        architecture,
        component,
    } = package;
    let component = component.as_ref().map(|name| format!(" ({name})"));
    let component = component.unwrap_or_default();
    format!("{sign} {name}_{version}_{architecture}{component}")
}
