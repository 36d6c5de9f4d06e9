//! What it takes for upstream's Release to be believed, apart from its signature's mathematics.

use std::path::PathBuf;

use jiff::SignedDuration;

use super::MirrorError;
use crate::error::{Error, Result};
use crate::format::{Checksums, HashKind, Release, Stanza};
use crate::ops::{Shelf, key};
use crate::sign::{Keyring, SignedBy};
use crate::store::Mirror;

/// How far two clocks may differ, as in apt.
const CLOCK_SKEW: SignedDuration = SignedDuration::from_secs(10);
/// Clients pin and upgrade by these, so apt stops when one changes.
const IDENTITY: [&str; 3] = ["Origin", "Label", "Codename"];
/// Ubuntu's suites of these names all have one Codename.
const POCKETS: [&str; 4] = ["-updates", "-security", "-proposed", "-backports"];

/// The checks that one command relaxes. `None` is as the config says.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// Empty for those that the mirror remembers, or else the default keyring.
    pub keyrings: Vec<PathBuf>,
    pub ignore_signatures: Option<bool>,
    pub allow_expired: Option<bool>,
    pub allow_older: bool,
    pub allow_future: bool,
    /// Takes another suite's Release, and a new Origin, Label, Codename or priority.
    pub allow_releaseinfo_change: Option<bool>,
    /// Takes indexes and files that have neither SHA-256 nor SHA-512.
    pub allow_weak_sums: Option<bool>,
}

impl Trust {
    /// `None` if signatures are ignored.
    pub(super) fn keyring(&self, shelf: &Shelf, mirror: &Mirror) -> Result<Option<Keyring>> {
        if !self.verifies(shelf) {
            return Ok(None);
        }
        if !self.keyrings.is_empty() {
            return key::keyring(shelf, &self.keyrings).map(Some);
        }
        // Scripts create a mirror with a temporary file, and put its key in the default keyring.
        let (present, gone): (Vec<_>, Vec<_>) =
            (mirror.keyrings.iter().cloned()).partition(|path| path.try_exists().unwrap_or(true));
        for path in gone {
            shelf.reporter.warning(&format!(
                "the keyring {} of mirror {} is gone; `mirror edit -keyring` names another",
                path.display(),
                mirror.name
            ));
        }
        key::keyring(shelf, &present).map(Some)
    }

    pub(super) fn verifies(&self, shelf: &Shelf) -> bool {
        !key::ignores_signatures(&shelf.config, self.ignore_signatures)
    }

    pub(super) fn allows_weak_sums(&self, shelf: &Shelf) -> bool {
        self.allow_weak_sums.unwrap_or(shelf.config.allow_weak_sums)
    }

    /// Judges a Release by the clock, and by the one that `mirror` holds. What is allowed only by a
    /// flag or a setting is warned of.
    pub(super) fn judge(
        &self,
        shelf: &Shelf,
        mirror: &Mirror,
        release: &Release,
        signers: &[SignedBy],
    ) -> Result<()> {
        let (config, held) = (&shelf.config, held_release(mirror));
        let is_verified = self.verifies(shelf);
        let allow_expired = self.allow_expired.unwrap_or(config.allow_expired_release);
        let allow_change =
            (self.allow_releaseinfo_change).unwrap_or(config.allow_releaseinfo_change);
        let uses_default_keyring =
            is_verified && self.keyrings.is_empty() && mirror.keyrings.is_empty();
        let findings = [
            (expiry(shelf, release), allow_expired || !is_verified),
            (future_date(shelf, release), self.allow_future),
            (other_suite(mirror, &held, release), allow_change),
            (new_identity(&held, release), allow_change),
            (
                other_signer(shelf, &held, signers).filter(|_| uses_default_keyring),
                allow_change,
            ),
            (older_date(shelf, &held, release), self.allow_older),
            (
                weak_sums(release).filter(|_| is_verified),
                self.allows_weak_sums(shelf),
            ),
        ];
        for (problem, is_allowed) in findings {
            match problem {
                Some(problem) if is_allowed => shelf.reporter.warning(&problem.to_string()),
                Some(problem) => return Err(problem),
                None => {}
            }
        }
        Ok(())
    }
}

/// apt takes no file on the word of MD5 or SHA-1.
pub(super) fn is_strong(sums: &Checksums) -> bool {
    sums.kinds().any(|kind| kind >= HashKind::Sha256)
}

/// Without its lists of files. It has no fields until upstream has first been asked.
fn held_release(mirror: &Mirror) -> Release {
    let mut fields = Stanza::default();
    for (name, value) in &mirror.release {
        fields.set(name, value);
    }
    Release {
        fields,
        ..Release::default()
    }
}

fn expiry(shelf: &Shelf, release: &Release) -> Option<Error> {
    match release.valid_until() {
        Ok(end) => {
            (end.filter(|end| *end < shelf.now())).map(|end| MirrorError::Expired(end).into())
        }
        Err(unreadable) => Some(unreadable.into()),
    }
}

fn future_date(shelf: &Shelf, release: &Release) -> Option<Error> {
    let (date, now) = (release.date().ok()??, shelf.now());
    (date.duration_since(now) > CLOCK_SKEW).then(|| MirrorError::Future { date, now }.into())
}

fn older_date(shelf: &Shelf, held: &Release, release: &Release) -> Option<Error> {
    // A date from a clock that was wrong must not keep out the Release that mends it.
    if future_date(shelf, held).is_some() {
        return None;
    }
    let (held, offered) = (held.date().ok()??, release.date().ok()??);
    (offered < held).then(|| MirrorError::Older { offered, held }.into())
}

fn weak_sums(release: &Release) -> Option<Error> {
    let is_weak = !release.files.is_empty() && !release.files.values().any(is_strong);
    is_weak.then(|| MirrorError::WeakSums("upstream's Release".into()).into())
}

/// One key signs all of an archive's suites, so only these names tell their Release files apart.
/// Names that the mirror holds have been accepted before.
fn other_suite(mirror: &Mirror, held: &Release, release: &Release) -> Option<Error> {
    let names = |release| ["Suite", "Codename"].map(|name| field(release, name));
    let ([suite, codename], [held_suite, held_codename]) = (names(release), names(held));
    if mirror.is_flat() || (suite == held_suite && codename == held_codename) {
        return None;
    }
    let asked = mirror.distribution.as_str();
    // `stable/updates` calls itself `stable`.
    let parent = asked.rsplit_once('/').map_or(asked, |(parent, _)| parent);
    let is_named = [&suite, &codename]
        .iter()
        .any(|name| [asked, parent].contains(&name.as_str()));
    let is_pocket = (suite.strip_prefix(asked)).is_some_and(|rest| POCKETS.contains(&rest));
    let is_renamed = held_suite == asked && suite != asked;
    (!is_named || is_pocket || is_renamed).then(|| {
        let offered = if suite.is_empty() { codename } else { suite };
        let asked = asked.to_owned();
        MirrorError::OtherSuite { asked, offered }.into()
    })
}

fn new_identity(held: &Release, release: &Release) -> Option<Error> {
    if held.fields.is_empty() {
        return None;
    }
    let fields = IDENTITY.map(|name| (name, field(held, name), field(release, name)));
    let pin = ("default priority", priority(held), priority(release));
    let changes: Vec<_> = (fields.into_iter().chain([pin]))
        .filter(|(_, before, after)| before != after)
        .map(|(name, before, after)| format!("its {name} from {before:?} to {after:?}"))
        .collect();
    (!changes.is_empty()).then(|| MirrorError::NewIdentity(changes).into())
}

/// The default keyring holds many archives' keys. Until its Valid-Until, a Release can name those
/// that may sign the next.
fn other_signer(shelf: &Shelf, held: &Release, signers: &[SignedBy]) -> Option<Error> {
    let named = field(held, "Signed-By").replace(',', " ");
    let named: Vec<_> = named.split_whitespace().collect();
    let is_named = |signer: &SignedBy| named.iter().any(|id| signer.matches(id));
    let is_in_force = !named.is_empty() && held.valid_until().ok()?? > shelf.now();
    (is_in_force && !signers.iter().any(is_named))
        .then(|| MirrorError::OtherSigner(named.join(" ")).into())
}

/// As apt pins the archive's packages.
fn priority(release: &Release) -> String {
    let priority = match ["NotAutomatic", "ButAutomaticUpgrades"].map(|name| release.says_yes(name))
    {
        [true, true] => 100,
        [true, false] => 1,
        [false, _] => 500,
    };
    priority.to_string()
}

fn field(release: &Release, name: &str) -> String {
    release.fields.text(name).unwrap_or_default().into_owned()
}
