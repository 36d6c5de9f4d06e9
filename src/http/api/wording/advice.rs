//! Hints are written once, for the command line. Here their flags become the route's parameters,
//! and their commands become routes.

use crate::http::api::openapi::field_names;
use crate::http::api::route::Route;

/// Flags whose parameter has other letters than they have.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("allow-expired-release", "AllowExpired"),
    ("allow-future-release", "AllowFuture"),
    ("allow-older-release", "AllowOlder"),
    ("force", "ForceUpdate"),
    ("force-architectures", "SkipArchitectureCheck"),
    ("force-components", "SkipComponentCheck"),
    ("force-drop", "force"),
    ("gate-base", "GateBases"),
    ("ignore-signatures", "ignoreSignature"),
    ("keyring", "Keyrings"),
    ("latest", "LatestOnly"),
    ("override", "Overrides"),
    ("skip-signing", "Skip"),
    ("with-sources", "DownloadSources"),
    ("with-udebs", "DownloadUdebs"),
];

/// Flags that a setting stands in for, on routes that lack them.
const SETTINGS: &[(&str, &str)] = &[("architectures", "`architectures` in the server's config")];

const COMMANDS: &[(&str, &str)] = &[
    ("db cleanup", "POST /api/db/cleanup"),
    ("db recover", "POST /api/db/recover"),
    ("db unknown", "GET /api/db/unknown"),
    ("db verify", "POST /api/db/verify"),
    ("key extend", "POST /api/keys/{key}/extend"),
    ("key import", "POST /api/keys"),
    ("key list", "GET /api/keys"),
    ("key rotate", "POST /api/key-rotation"),
    ("mirror create", "POST /api/mirrors"),
    ("mirror drop", "DELETE /api/mirrors/{name}"),
    ("mirror edit", "POST /api/mirrors/{name}"),
    ("mirror update", "PUT /api/mirrors/{name}"),
    (
        "publish drop",
        "DELETE /api/publish/{prefix}/{distribution}",
    ),
    (
        "publish history",
        "GET /api/publish/{prefix}/{distribution}/history",
    ),
    (
        "publish override list",
        "GET /api/publish/{prefix}/{distribution}/overrides",
    ),
    ("publish repo", "POST /api/publish/{prefix}"),
    (
        "publish resign",
        "POST /api/publish/{prefix}/{distribution}/resign",
    ),
    (
        "publish rollback",
        "POST /api/publish/{prefix}/{distribution}/rollback",
    ),
    ("publish show", "GET /api/publish/{prefix}/{distribution}"),
    (
        "publish source update",
        "PUT /api/publish/{prefix}/{distribution}/sources/{component}",
    ),
    ("publish switch", "PUT /api/publish/{prefix}/{distribution}"),
    (
        "publish update",
        "POST /api/publish/{prefix}/{distribution}/update",
    ),
    ("repo add", "POST /api/repos/{name}/file/{dir}"),
    ("repo include", "POST /api/repos/{name}/include/{dir}"),
    ("repo remove", "DELETE /api/repos/{name}/packages"),
    ("snapshot drop", "DELETE /api/snapshots/{name}"),
    ("status", "GET /api/status"),
];

/// `line` names the route that was called.
pub fn translate(hint: &str, line: &str, routes: &[Route]) -> String {
    let Some(called) = routes.iter().find(|route| route.line == line) else {
        return hint.to_owned();
    };
    rewrite(
        hint,
        |prose| with_parameters(prose, called),
        |command| as_request(command, line, routes),
    )
}

/// [`translate`], for only what stands in backticks.
pub fn translate_commands(text: &str, line: &str, routes: &[Route]) -> String {
    rewrite(text, str::to_owned, |command| {
        as_request(command, line, routes)
    })
}

fn rewrite(text: &str, prose: impl Fn(&str) -> String, quoted: impl Fn(&str) -> String) -> String {
    let mut rewritten = String::new();
    let mut rest = text;
    while let Some((before, opened)) = rest.split_once('`')
        && let Some((inside, after)) = opened.split_once('`')
    {
        rewritten.extend([prose(before), quoted(inside)]);
        rest = after;
    }
    rewritten + &prose(rest)
}

fn as_request(command: &str, line: &str, routes: &[Route]) -> String {
    let (words, rest) = command.split_at(command.find(" -").unwrap_or(command.len()));
    let known = COMMANDS.iter().find(|(command, _)| *command == words);
    let Some(route) = known.and_then(|(_, line)| routes.iter().find(|route| route.line == *line))
    else {
        // A command for the server's operator, or no command at all.
        return format!("`{command}`");
    };
    let (flags, arguments): (Vec<_>, Vec<_>) = rest
        .split_whitespace()
        .partition(|word| word.starts_with('-'));
    let parameters = with_parameters(&flags.join(" "), route);
    let request = match flags[..] {
        [] => format!("`{}`", route.line),
        _ if route.line == line => parameters,
        _ => format!("`{}` with {parameters}", route.line),
    };
    match arguments[..] {
        [] => request,
        _ => format!("{request} for `{}`", arguments.join(" ")),
    }
}

fn with_parameters(text: &str, route: &Route) -> String {
    let is_flag = |rest: &&str| rest.starts_with(|first: char| first.is_ascii_lowercase());
    let word = |word: &str| {
        let Some(rest) = word.strip_prefix('-').filter(is_flag) else {
            return word.to_owned();
        };
        let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        let (flag, after) = rest.split_at(end.unwrap_or(rest.len()));
        counterpart(flag, route) + after
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn counterpart(flag: &str, route: &Route) -> String {
    let for_flag = |table: &'static [(&str, &str)]| {
        let row = table.iter().find(|(known, _)| *known == flag);
        row.map(|(_, name)| *name)
    };
    parameter(flag, route)
        .or_else(|| parameter(for_flag(OTHER_NAMES)?, route))
        .or_else(|| for_flag(SETTINGS).map(str::to_owned))
        .unwrap_or_else(|| format!("the command line's -{flag}"))
}

/// The query parameter or body field that has the letters of `name`.
fn parameter(name: &str, route: &Route) -> Option<String> {
    let letters = |text: &str| text.replace('-', "").to_ascii_lowercase();
    let is_wanted = |path: &str| path.rsplit('.').next().map(letters) == Some(letters(name));
    match route.query.iter().find(|(key, _)| is_wanted(key)) {
        Some((key, purpose)) if purpose.starts_with("1 ") => Some(format!("{key}=1")),
        Some((key, _)) => Some((*key).to_owned()),
        None => field_names(route).into_iter().find(|path| is_wanted(path)),
    }
}
