//! The event log, and the hooks that follow it.

use std::str::FromStr;

use super::*;
use crate::ops::events::hooks::{self, HookStatus, Skip};
use crate::ops::events::{self, EventJson, Filter, Listed, Log, Page, Stay};
use crate::store::{EventId, Subject, SubjectKind};

const USUAL_PAGE: usize = 100;
const LARGEST_PAGE: usize = 1000;

const QUERY: &[(&str, &str)] = &[
    ("cursor", "The Cursor of the page before; 0 for the start"),
    (
        "last",
        "Without a cursor, start so many events before the end",
    ),
    ("limit", "The most events in the page: 100, and up to 1000"),
    ("package", "NAME or NAME=VERSION"),
    ("publication", "DIST or PREFIX/DIST"),
    ("repo", "A repo's name"),
    ("mirror", "A mirror's name"),
    ("snapshot", "A snapshot's name"),
    ("actor", "A user, token, key, file owner, address or door"),
    (
        "type",
        "Patterns such as publication.*, with commas between",
    ),
    ("since", "A time, or an age such as 3d"),
    ("until", "A time, or an age such as 3d"),
    ("withPackages", "1 to list the packages of large events too"),
];

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /api/events", Read, Direct(page), "Read the event log")
            .query(QUERY)
            .returns(one::<Page>),
        Route::new(
            "GET /api/events/{id}",
            Read,
            Direct(show),
            "Show an event, with all its packages",
        )
        .returns(one::<EventJson>),
        Route::new(
            "GET /api/packages/{package}/history",
            Read,
            Direct(package_history),
            "Where and when the versions of a package were served",
        )
        .returns(list_of::<Stay>),
        Route::new(
            "GET /api/hooks",
            Read,
            Direct(|call| Reply::json(&hooks::list(call.shelf())?)),
            "How far each hook has come",
        )
        .returns(list_of::<HookStatus>),
        Route::new(
            "POST /api/hooks/{name}/skip",
            Admin,
            Direct(skip),
            "Give up the event that a hook is stuck at",
        )
        .query(&[("all", "1 gives up all that wait for it")]),
        Route::new(
            "DELETE /api/hooks/{name}",
            Admin,
            Direct(forget),
            "Stop keeping events for a hook that is gone from the config",
        ),
    ]
}

fn number<T: FromStr>(name: &str, text: &str) -> Answer<T> {
    let refuse = |_| ApiError::bad_request(format_args!("{name}: {text:?} is not a whole number"));
    text.parse().map_err(refuse)
}

fn number_in_query<T: FromStr>(call: &Call, name: &str) -> Answer<Option<T>> {
    call.query(name).map(|text| number(name, text)).transpose()
}

fn filter(call: &Call) -> crate::error::Result<Filter> {
    let now = call.shelf().now();
    let time = |name| (call.query(name).map(|text| events::parse_time(text, now))).transpose();
    let kinds = [
        SubjectKind::Publication,
        SubjectKind::Repo,
        SubjectKind::Mirror,
        SubjectKind::Snapshot,
    ];
    let subject = |kind: SubjectKind| Some(Subject::new(kind, call.query(kind.word())?));
    let types = call
        .query("type")
        .into_iter()
        .flat_map(|all| all.split(','));
    Ok(Filter {
        types: types.map(str::parse).collect::<Result<_, _>>()?,
        subjects: kinds.into_iter().filter_map(subject).collect(),
        package: call.query("package").map(Into::into),
        actor: call.query("actor").map(str::to_owned),
        since: time("since")?,
        until: time("until")?,
    })
}

fn page(call: &Call) -> Answer {
    let filter = filter(call)?;
    let listed = match call.flag("withPackages") {
        true => Listed::All,
        false => Listed::USUAL,
    };
    let mut log = Log::new(call.shelf(), &filter, listed);
    let cursor = match (
        number_in_query(call, "cursor")?,
        number_in_query(call, "last")?,
    ) {
        (Some(cursor), _) => EventId(cursor),
        (None, Some(count)) => log.cursor_before_last(count)?,
        (None, None) => EventId::default(),
    };
    let limit = number_in_query(call, "limit")?.unwrap_or(USUAL_PAGE);
    Reply::json(&log.page(cursor, limit.clamp(1, LARGEST_PAGE))?)
}

fn show(call: &Call) -> Answer {
    let id = EventId(number("id", call.parameter("id"))?);
    Reply::json(&events::show(call.shelf(), id)?)
}

fn package_history(call: &Call) -> Answer {
    let package = call.parameter("package").into();
    Reply::json(&events::package_history(call.shelf(), &package)?)
}

fn skip(call: &Call) -> Answer {
    let skip = if call.flag("all") {
        Skip::All
    } else {
        Skip::Next
    };
    let cursor = hooks::skip(call.shelf(), call.parameter("name"), skip)?;
    Reply::json(&json!({"Cursor": cursor.0}))
}

fn forget(call: &Call) -> Answer {
    hooks::forget(call.shelf(), call.parameter("name"))?;
    Reply::json(&json!({}))
}
