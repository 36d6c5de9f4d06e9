//! apt's verdict on a key, in words, with the way to mend it.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use crate::sign::{Certificate, KeyName, Objection, Remedy};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct AptVerdict {
    /// Whether both apt 2 and apt 3 accept its signatures now.
    pub accepted: bool,
    /// When that ends or ended, if it goes by the day.
    #[schema(value_type = Option<String>)]
    pub until: Option<Timestamp>,
    /// Who refuses it, from when, and why.
    pub reason: Option<String>,
    /// How to mend it.
    pub advice: Option<String>,
    /// Whether the reason is its kind or its hash, and not its expiry or a revocation.
    #[serde(skip)]
    pub is_weak: bool,
}

/// Where the secret half of a key is, which decides how it is extended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Keeper {
    Root,
    Elsewhere,
}

impl AptVerdict {
    /// For what `issuer` signed, or else for what the key would sign now.
    pub(super) fn of(
        key: &Certificate,
        issuer: Option<&KeyName>,
        keeper: Keeper,
        now: Timestamp,
    ) -> Self {
        let objection = key.apt_objection(issuer, now);
        let objection = objection.as_ref();
        Self {
            accepted: !objection.is_some_and(|it| it.holds_at(now)),
            until: objection.and_then(|it| it.from),
            reason: objection.map(|it| reason(it, now)),
            advice: objection.map(|it| advice(it.remedy(), &key.fingerprint(), keeper)),
            is_weak: objection.is_some_and(|it| !it.is_by_owner()),
        }
    }
}

fn reason(objection: &Objection, now: Timestamp) -> String {
    let who = objection.who();
    match objection.from.map(|from| from.strftime("%F")) {
        None => format!("{who} refuses it: {objection}"),
        Some(day) if objection.holds_at(now) => {
            format!("{who} refuses it since {day}: {objection}")
        }
        Some(day) => format!("{who} accepts it until {day}: {objection}"),
    }
}

fn advice(remedy: Remedy, key: &str, keeper: Keeper) -> String {
    match (remedy, keeper) {
        (Remedy::Rotate, _) => "change to a new key with `key rotate`".to_owned(),
        (Remedy::Extend, Keeper::Root) => {
            format!("run `key extend {key}`, and give clients the key again")
        }
        (Remedy::Extend, Keeper::Elsewhere) => format!(
            "renew it where it is kept, as with \"gpg --cert-digest-algo SHA512 \
             --quick-set-expire {key} never\", run `publish resign`, and give clients the key again"
        ),
    }
}

impl fmt::Display for AptVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.reason.as_deref().unwrap_or("apt accepts it"))?;
        self.advice.iter().try_for_each(|it| write!(f, "; {it}"))
    }
}
