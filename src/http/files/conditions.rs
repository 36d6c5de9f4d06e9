//! Conditional and range requests, in the order of RFC 9110, section 13.2.2.

use std::ops::Range;
use std::time::SystemTime;

use axum::http::header::{
    IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, RANGE,
};
use axum::http::{HeaderMap, HeaderName};

/// What tells one version of a file from another.
pub(super) struct Validators {
    /// With its quotes.
    pub etag: String,
    /// Each version at a path is at least a second later than the one before, so unlike the
    /// mtime of an ordinary file this is a strong validator.
    pub modified: SystemTime,
}

pub(super) enum Wanted {
    Whole,
    Part(Range<u64>),
    NotModified,
    PreconditionFailed,
    Unsatisfiable,
}

pub(super) fn evaluate(headers: &HeaderMap, file: &Validators, size: u64) -> Wanted {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let date = |name| text(name).and_then(|value| httpdate::parse_http_date(value).ok());

    let expected = lists_tag(headers, IF_MATCH, |tag| tag == file.etag)
        .or_else(|| date(IF_UNMODIFIED_SINCE).map(|since| file.modified <= since));
    if expected == Some(false) {
        return Wanted::PreconditionFailed;
    }
    let held = lists_tag(headers, IF_NONE_MATCH, |tag| {
        tag.trim_start_matches("W/") == file.etag
    })
    .or_else(|| date(IF_MODIFIED_SINCE).map(|since| file.modified <= since));
    if held == Some(true) {
        return Wanted::NotModified;
    }
    let resumable = !headers.contains_key(IF_RANGE)
        || text(IF_RANGE) == Some(&file.etag)
        || date(IF_RANGE) == Some(file.modified);
    match text(RANGE)
        .filter(|_| resumable)
        .and_then(|range| byte_range(range, size))
    {
        None => Wanted::Whole,
        Some(range) if range.is_empty() => Wanted::Unsatisfiable,
        Some(range) => Wanted::Part(range),
    }
}

/// `None` if the header is absent.
fn lists_tag(
    headers: &HeaderMap,
    name: HeaderName,
    is_ours: impl Fn(&str) -> bool,
) -> Option<bool> {
    headers.get(&name)?;
    let lines = headers
        .get_all(name)
        .iter()
        .filter_map(|line| line.to_str().ok());
    let mut tags = lines.flat_map(|line| line.split(',')).map(str::trim);
    Some(tags.any(|tag| tag == "*" || is_ours(tag)))
}

/// `None` for all but one well-formed range of bytes: a server may ignore the header.
fn byte_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (unit, range) = header.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") {
        return None;
    }
    let number = |digits: &str| {
        let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match range.trim().split_once('-')? {
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
