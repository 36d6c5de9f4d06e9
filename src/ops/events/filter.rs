//! Choosing events.

use std::str::FromStr;

use jiff::Timestamp;

use super::EventError;
use crate::format::{age, without_epoch};
use crate::store::{Action, Actor, Event, PackageMovement, Subject, SubjectKind};
use crate::view::parse_history_time;

/// The fewest digits by which a key is known.
const SHORT_KEY_ID: usize = 8;

/// An event must meet every part that is given, and one entry of each list.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub types: Vec<TypePattern>,
    /// With names as users type them.
    pub subjects: Vec<Subject>,
    pub package: Option<PackagePattern>,
    /// A door, or one of [`Actor::names`] as `VALUE` or `KIND:VALUE`.
    pub actor: Option<String>,
    pub since: Option<Timestamp>,
    /// Only what came before this.
    pub until: Option<Timestamp>,
}

impl Filter {
    /// By all but the package, for which the store must be read.
    pub(super) fn admits(&self, event: &Event) -> bool {
        (self.types.is_empty() || self.types.iter().any(|one| one.matches(event)))
            && (self.subjects.is_empty() || self.subjects.iter().any(|one| is_about(event, one)))
            && (self.actor.as_ref()).is_none_or(|wanted| is_known_as(&event.actor, wanted))
            && self.since.is_none_or(|since| since <= event.time)
            && self.until.is_none_or(|until| event.time < until)
    }
}

fn is_about(event: &Event, wanted: &Subject) -> bool {
    let name = &event.subject.name;
    event.subject.kind == wanted.kind
        && (*name == wanted.name
            || event.former_name.as_ref() == Some(&wanted.name)
            || (wanted.kind == SubjectKind::Publication && names_publication(&wanted.name, name)))
}

/// Whether `typed` is the printed location, or that without its prefix `.`.
fn names_publication(typed: &str, printed: &str) -> bool {
    let short = |name: &str| {
        let name = name.trim_matches('/');
        name.trim_start_matches("./").replacen(":./", ":", 1)
    };
    short(typed) == short(printed)
}

fn is_known_as(actor: &Actor, wanted: &str) -> bool {
    let is_named = |(kind, value): &(&str, String)| {
        let bare = (wanted.strip_prefix(kind)).and_then(|rest| rest.strip_prefix(':'));
        let bare = bare.unwrap_or(wanted);
        let digits = bare.trim_start_matches("0x").to_ascii_uppercase();
        let is_key_id = *kind == "key" && digits.len() >= SHORT_KEY_ID;
        value == bare || (is_key_id && value.to_ascii_uppercase().ends_with(&digits))
    };
    actor.door.word() == wanted.trim_start_matches("door:") || actor.names().iter().any(is_named)
}

/// `SUBJECT.ACTION`, where either can be `*`. One word alone is whichever of the two it can be.
#[derive(Debug, Clone, Copy)]
pub struct TypePattern {
    kind: Option<SubjectKind>,
    action: Option<Action>,
}

impl TypePattern {
    fn matches(self, event: &Event) -> bool {
        self.kind.is_none_or(|kind| kind == event.subject.kind)
            && self.action.is_none_or(|action| action == event.action)
    }
}

impl FromStr for TypePattern {
    type Err = EventError;

    fn from_str(text: &str) -> Result<Self, EventError> {
        fn word<T: FromStr>(word: &str) -> Result<Option<T>, T::Err> {
            (word != "*").then(|| word.parse()).transpose()
        }
        let refuse = |reason| EventError::BadPattern {
            pattern: text.to_owned(),
            reason,
        };
        let (kind, action) = match text.split_once('.') {
            Some(both) => both,
            None if text.parse::<Action>().is_ok() => ("*", text),
            None => (text, "*"),
        };
        Ok(Self {
            kind: word(kind).map_err(refuse)?,
            action: word(action).map_err(refuse)?,
        })
    }
}

/// `NAME`, `NAME=VERSION`, `NAME_VERSION` or `NAME_VERSION_ARCHITECTURE`.
#[derive(Debug, Clone)]
pub struct PackagePattern {
    pub name: String,
    version: Option<String>,
    architecture: Option<String>,
}

impl From<&str> for PackagePattern {
    fn from(text: &str) -> Self {
        let mut parts = match text.split_once('=') {
            Some((name, version)) => vec![name, version],
            None => text.splitn(3, '_').collect(),
        }
        .into_iter()
        .map(|part| part.trim().to_owned());
        Self {
            name: parts.next().unwrap_or_default(),
            version: parts.next(),
            architecture: parts.next(),
        }
    }
}

impl PackagePattern {
    /// For one that has the name.
    pub(super) fn matches(&self, package: &PackageMovement) -> bool {
        (self.version.iter()).all(|version| *version == package.version)
            && (self.architecture.iter()).all(|wanted| *wanted == package.architecture)
    }

    /// Nothing moves in a refusal, but its file name or its reason has the package's label.
    pub(super) fn is_mentioned_in(&self, event: &Event) -> bool {
        if !matches!(event.action, Action::Refused | Action::Forced) {
            return false;
        }
        let is_label = |word: &str| {
            let found = Self::from(word.trim_end_matches(".dsc"));
            // File names lack the epoch.
            let version = found.version.as_deref().map(without_epoch);
            found.name == self.name
                && version.is_some()
                && (self.version.iter()).all(|wanted| Some(without_epoch(wanted)) == version)
        };
        let texts = event.details.iter().chain([&event.subject.name]);
        let separates = |c: char| c.is_whitespace() || "(),;\"/".contains(c);
        texts.flat_map(|text| text.split(separates)).any(is_label)
    }
}

/// A time, in UTC unless it has an offset, or an age that is counted back from `now`.
pub fn parse_time(text: &str, now: Timestamp) -> Result<Timestamp, EventError> {
    let in_utc = || {
        let civil: jiff::civil::DateTime = text.parse().ok()?;
        jiff::tz::TimeZone::UTC.to_timestamp(civil).ok()
    };
    let ago = || now.checked_sub(age::parse(text).ok()?).ok();
    let time = parse_history_time(text).or_else(|| text.parse().ok());
    (time.or_else(in_utc).or_else(ago)).ok_or_else(|| EventError::BadTime(text.to_owned()))
}
