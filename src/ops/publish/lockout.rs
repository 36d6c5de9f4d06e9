//! Refusing a Release that clients cannot accept, given what earlier ones left with them.

use std::fmt;

use jiff::Timestamp;

use crate::config::Flavor;
use crate::error::{ErrorKind, Failure, Result};
use crate::index::{Builder, release};
use crate::ops::Shelf;
use crate::ops::key::{Lockouts, Rotation};
use crate::sign::{self, KeyName, Signer};
use crate::store::{
    Generation, HeldByClients, KeyLimit, Location, PublishOptions, is_signed_by_entry,
    signed_by_entries,
};

/// Why some clients would fail to update.
#[derive(Debug)]
enum Lockout {
    /// An entry of the new `Signed-By`, and the fingerprint of the signer that it may stand for.
    UnreadableSignedBy(String, Option<String>),
    SignedByOthers,
    OutsideLimit(KeyLimit),
    OldKeyLeftEarly(String),
    NoLongerSigned,
    /// A field, with its value before and after.
    Changed(&'static str, String, String),
}

impl fmt::Display for Lockout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnreadableSignedBy(entry, meant) => {
                write!(f, "apt takes only full fingerprints in Signed-By, not {entry:?}")?;
                meant.iter().try_for_each(|key| write!(f, " (write {key})"))
            }
            Self::SignedByOthers => f.write_str(
                "Signed-By names no key that signs, so apt would refuse every update after the first",
            ),
            Self::OutsideLimit(KeyLimit { keys, until }) => {
                let keys = keys.join(" or ");
                match until {
                    Some(until) => write!(
                        f,
                        "an earlier Release told clients to accept only {keys} until {until}"
                    ),
                    None => write!(f, "clients with an earlier keyring package trust only {keys}"),
                }
            }
            Self::OldKeyLeftEarly(key) => {
                write!(f, "{key} would stop signing before its rotation has ended")
            }
            Self::NoLongerSigned => f.write_str("apt refuses an archive that is no longer signed"),
            Self::Changed(field, from, to) => write!(
                f,
                "apt stops until each client confirms that {field} changes from {from:?} to {to:?}"
            ),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{location} would lock clients out: {}", list(lockouts))]
struct LocksOut {
    location: Location,
    lockouts: Vec<Lockout>,
}

fn list(lockouts: &[Lockout]) -> String {
    let each: Vec<String> = lockouts.iter().map(Lockout::to_string).collect();
    each.join("; ")
}

impl Failure for LocksOut {
    fn kind(&self) -> ErrorKind {
        match self.lockouts.first() {
            Some(Lockout::UnreadableSignedBy(..) | Lockout::SignedByOthers) => ErrorKind::Invalid,
            _ => ErrorKind::Conflict,
        }
    }

    fn hint(&self) -> Option<String> {
        let way_out = match self.lockouts.first()? {
            Lockout::UnreadableSignedBy(..) | Lockout::SignedByOthers => {
                "give -signed-by the fingerprints that `key list` shows"
            }
            Lockout::OutsideLimit(_) | Lockout::OldKeyLeftEarly(_) => {
                "let that key go on signing, and change keys with `key rotate`"
            }
            Lockout::NoLongerSigned => "go on signing it",
            Lockout::Changed(..) => "keep the old value",
        };
        Some(format!("{way_out}; -force-lockout publishes all the same"))
    }
}

/// What is to be said once the generation is committed.
#[derive(Default)]
pub(super) struct Allowed {
    pub warnings: Vec<String>,
    /// Whether they would have been refused without the flag.
    pub is_forced: bool,
}

/// Judges a signed generation, and notes in it the limits that go on holding.
pub(super) fn check(
    shelf: &Shelf,
    builder: &Builder,
    signer: Option<&Signer>,
    policy: Lockouts,
    previous: Option<&Generation>,
    next: &mut Generation,
) -> Result<Allowed> {
    let location = builder.location;
    let signatures = Signatures::of(builder, signer, next)?;
    let mut lockouts = of_signed_by(next, signer, &signatures);
    let held = match previous {
        Some(previous) => previous.held_by_clients(),
        None => shelf.store.read()?.held_since_drop(location)?,
    };
    if let Some(held) = held {
        lockouts.extend(of_changes(location, &held, next));
        let (met, broken): (Vec<_>, Vec<_>) = in_force(held.limits, shelf.now())
            .into_iter()
            .partition(|limit| signatures.meet(&limit.keys));
        next.clients.earlier_limits = met;
        if policy != Lockouts::AfterRotation {
            lockouts.splice(0..0, broken.into_iter().map(Lockout::OutsideLimit));
        }
    }
    if policy != Lockouts::AfterRotation {
        lockouts.extend(of_rotation(shelf, previous, next)?);
    }

    // What was wrong before locks nobody new out, and must not stop a renewal.
    let is_as_before = previous.is_some_and(|before| {
        before.signing_keys == next.signing_keys
            && before.options.fields.signed_by == next.options.fields.signed_by
    });
    let was_wrong = is_as_before && !of_signed_by(next, signer, &signatures).is_empty();
    let is_refused = |lockout: &Lockout| match lockout {
        Lockout::OutsideLimit(_) | Lockout::UnreadableSignedBy(..) | Lockout::SignedByOthers
            if was_wrong =>
        {
            false
        }
        Lockout::OutsideLimit(_) | Lockout::OldKeyLeftEarly(_) => true,
        // Scripts for aptly do all of these.
        _ if shelf.config.flavor == Flavor::Aptly => false,
        // Dropping a publication is how one starts afresh.
        Lockout::NoLongerSigned | Lockout::Changed(..) => previous.is_some(),
        Lockout::UnreadableSignedBy(..) | Lockout::SignedByOthers => true,
    };
    let is_forced = lockouts.iter().any(is_refused);
    if is_forced && policy != Lockouts::Forced {
        lockouts.retain(is_refused);
        let location = location.clone();
        return Err(LocksOut { location, lockouts }.into());
    }
    let warnings = lockouts.iter().map(Lockout::to_string).collect();
    Ok(Allowed {
        warnings,
        is_forced,
    })
}

/// The fingerprints under which apt knows a generation's signatures.
struct Signatures {
    /// Of the keys or subkeys that made them.
    issuers: Vec<String>,
    primaries: Vec<String>,
}

impl Signatures {
    fn of(builder: &Builder, signer: Option<&Signer>, generation: &Generation) -> Result<Self> {
        let issuers = match generation.files.get("Release.gpg") {
            Some(file) => sign::issuers(&builder.read(file)?)?,
            None => Vec::new(),
        };
        Ok(Self {
            issuers,
            primaries: signer.map(Signer::key_ids).unwrap_or_default(),
        })
    }

    /// A fingerprint stands for the key and its subkeys, and with a `!` for that key alone.
    fn meet<S: AsRef<str>>(&self, entries: &[S]) -> bool {
        entries.iter().any(|entry| {
            let entry = entry.as_ref().to_uppercase();
            let mut issuers = self.issuers.iter();
            self.primaries.contains(&entry) || issuers.any(|it| it == entry.trim_end_matches('!'))
        })
    }
}

fn of_signed_by(next: &Generation, signer: Option<&Signer>, made: &Signatures) -> Vec<Lockout> {
    let entries: Vec<&str> = signed_by_entries(&next.options.fields.signed_by).collect();
    if let Some(entry) = entries.iter().find(|entry| !is_signed_by_entry(entry)) {
        let mut keys = signer.into_iter().flat_map(Signer::certificates);
        let meant = keys.find(|key| key.is_named(&KeyName::new(entry)));
        let meant = meant.map(|key| key.fingerprint());
        return vec![Lockout::UnreadableSignedBy((*entry).to_owned(), meant)];
    }
    let is_met = entries.is_empty() || signer.is_none() || made.meet(&entries);
    Vec::from_iter((!is_met).then_some(Lockout::SignedByOthers))
}

/// apt lets Suite and Version change, with a notice.
fn of_changes(location: &Location, held: &HeldByClients, next: &Generation) -> Vec<Lockout> {
    let [before, after] = [&held.options, &next.options].map(|options| {
        let [origin, label, _, codename] = release::names(location, options);
        [origin, label, codename, priority(options).to_string()]
    });
    let fields = ["Origin", "Label", "Codename", "the default priority"];
    let changes = fields.into_iter().zip(before.into_iter().zip(after));
    let changes = changes.filter(|(_, (from, to))| from != to);
    let unsigned = (held.is_signed && !next.is_signed()).then_some(Lockout::NoLongerSigned);
    let changes = changes.map(|(field, (from, to))| Lockout::Changed(field, from, to));
    unsigned.into_iter().chain(changes).collect()
}

/// The pin that apt gives a publication's packages.
pub fn priority(options: &PublishOptions) -> u32 {
    let is_yes = |value: &str| {
        let words = ["yes", "true", "with", "on", "enable", "1"];
        words.iter().any(|word| word.eq_ignore_ascii_case(value))
    };
    let fields = &options.fields;
    match is_yes(&fields.not_automatic) {
        false => 500,
        true if is_yes(&fields.but_automatic_upgrades) => 100,
        true => 1,
    }
}

fn of_rotation(
    shelf: &Shelf,
    previous: Option<&Generation>,
    next: &Generation,
) -> Result<Option<Lockout>> {
    let (Some(previous), Some(rotation)) = (previous, Rotation::read(shelf)?) else {
        return Ok(None);
    };
    let has_left = previous.signing_keys.contains(&rotation.old_key)
        && !next.signing_keys.contains(&rotation.old_key);
    Ok(has_left.then_some(Lockout::OldKeyLeftEarly(rotation.old_key)))
}

/// Without those that have run out, and with one for each set of keys and kind.
fn in_force(mut limits: Vec<KeyLimit>, now: Timestamp) -> Vec<KeyLimit> {
    limits.retain(|limit| limit.until.is_none_or(|until| now < until));
    limits.iter_mut().for_each(|limit| limit.keys.sort());
    limits.sort_by(|a, b| (&a.keys, b.until).cmp(&(&b.keys, a.until)));
    limits.dedup_by(|a, b| a.keys == b.keys && a.until.is_some() == b.until.is_some());
    limits
}
