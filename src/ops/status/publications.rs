//! Whether apt accepts each publication, and whether it shows all that it should.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Findings, Second, Topic};
use crate::error::Result;
use crate::ops::export::{self, Behind};
use crate::ops::gate::GateJson;
use crate::ops::key::{self, KeyProblem, SignerInfo};
use crate::ops::{Shelf, publish};
use crate::store::{Location, Publication, Repo};

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct PublicationStatus {
    /// `[STORAGE:]PREFIX/DISTRIBUTION`.
    pub path: String,
    /// When it was last published or signed.
    pub published_at: Second,
    pub valid_until: Option<Second>,
    pub packages: usize,
    /// Empty if it is not signed.
    pub signers: Vec<SignerStatus>,
    /// Whether Release and its signature are upstream's. Present only if true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub verbatim: bool,
    /// The repos that have changed since.
    pub behind_repos: Vec<String>,
    #[serde(flatten)]
    pub gate: Option<GateJson>,
    /// Whether its endpoint, or `public`, still has an earlier state.
    pub export_behind: bool,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct SignerStatus {
    pub fingerprint: String,
    #[serde(rename = "UserID")]
    pub user_id: Option<String>,
    pub expires_at: Option<Second>,
    pub revoked: bool,
    /// Unless the key is unknown.
    pub apt: Option<key::AptVerdict>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct ExportStatus {
    /// Empty for the root's own `public`.
    pub storage: String,
    pub place: String,
    pub behind_since: Second,
    /// Whether an export to it is under way.
    pub running: bool,
    pub last_error: Option<String>,
}

pub(super) fn report(
    shelf: &Shelf,
    findings: &mut Findings,
) -> Result<(Vec<PublicationStatus>, Vec<ExportStatus>)> {
    let behind = findings.part("the exports", |_| export::behind(shelf));
    let txn = shelf.store.read()?;
    let repos = txn.all::<Repo>()?;
    let mut keys = Keys::default();
    let mut statuses = Vec::new();
    for publication in txn.publications()? {
        let signers = findings.part(&format!("the keys of {}", publication.location), |_| {
            key::signers(shelf, &txn, &publication.current)
        });
        keys.note(&signers, &publication.location);
        let mut status = status_of(&publication, &signers, &repos, &behind);
        let gate = publication.gate.as_ref();
        status.gate = gate.map(|gate| GateJson::of(&txn, gate)).transpose()?;
        judge_gate(&publication.location, &status, findings);
        match publication.current.is_verbatim() {
            true => super::upstream::judge_dates(shelf, &publication, findings),
            false => judge_dates(shelf, &publication, findings),
        }
        super::upstream::judge_mirrors(&publication, &txn.all()?, findings);
        judge_sources(&publication.location, &status.behind_repos, findings);
        statuses.push(status);
    }
    keys.judge(shelf.now(), findings);
    for export in &behind {
        judge_export(export, shelf.now(), findings);
    }
    Ok((statuses, behind.into_iter().map(Into::into).collect()))
}

fn status_of(
    publication: &Publication,
    signers: &[SignerInfo],
    repos: &[Repo],
    behind: &[Behind],
) -> PublicationStatus {
    let (location, current) = (&publication.location, &publication.current);
    let changed = repos.iter().filter(|repo| publish::lags(publication, repo));
    PublicationStatus {
        path: location.to_string(),
        published_at: current.created.into(),
        valid_until: current.valid_until.map(Second::from),
        packages: current.package_count(),
        signers: signers.iter().map(SignerStatus::from).collect(),
        verbatim: current.is_verbatim(),
        behind_repos: changed.map(|repo| repo.name.clone()).collect(),
        gate: None,
        export_behind: behind.iter().any(|one| one.publications.contains(location)),
    }
}

/// As the `publish` commands take it.
pub(super) fn arguments(location: &Location) -> String {
    format!("{} {}", location.distribution, location.storage_prefix())
}

fn judge_dates(shelf: &Shelf, publication: &Publication, findings: &mut Findings) {
    let (location, current) = (&publication.location, &publication.current);
    let place = arguments(location);
    if publish::is_dated_ahead(shelf, current) {
        let date = Second::from(current.date);
        let message = format!("{location} is dated {date}, so apt says that it is not valid yet");
        let advice = format!("check the clock, then run `publish resign -reset-date {place}`");
        findings.problem(Topic::Validity, message, advice);
    }
    let Some(until) = current.valid_until else {
        return;
    };
    let (left, until) = (shelf.now().duration_until(until), Second::from(until));
    // `up` renews at half time, so by the last quarter it is clear that nothing does.
    let message = match current.options.valid_for {
        _ if !left.is_positive() => format!("{location} ran out at {until}, so apt refuses it"),
        Some(period) if left <= period / 4 => format!("{location} runs out at {until}"),
        _ => return,
    };
    let advice = format!("run `publish resign {place}`; a running `up` does that in time");
    findings.problem(Topic::Validity, message, advice);
}

/// Only a warning: repos are often filled first and published later.
fn judge_gate(location: &Location, status: &PublicationStatus, findings: &mut Findings) {
    if let Some(problem) = status.gate.as_ref().and_then(|it| it.gate_problem.as_ref()) {
        let place = arguments(location);
        findings.problem(
            Topic::Publication,
            format!("{location} takes no other packages: {problem}"),
            format!("mend the base, or run `publish update -gate-base=KIND:NAME {place}`"),
        );
    }
}

fn judge_sources(location: &Location, behind_repos: &[String], findings: &mut Findings) {
    if !behind_repos.is_empty() {
        findings.warning(
            Topic::Publication,
            format!("{location} is behind repo {}", behind_repos.join(", ")),
            format!("run `publish update {}`", arguments(location)),
        );
    }
}

fn judge_export(behind: &Behind, now: Timestamp, findings: &mut Findings) {
    /// A publisher starts its export a moment after its commit.
    const START_SECONDS: i64 = 10;
    let (place, since) = (&behind.place, Second::from(behind.since));
    let message = format!("the export to {place} has been behind since {since}");
    let retry = "a running daemon tries again by itself, and so does the next publish";
    match &behind.last_error {
        Some(error) => {
            let advice = format!("remove the cause; {retry}");
            findings.problem(Topic::Export, format!("{message}: {error}"), advice);
        }
        None if behind.is_running || now.duration_since(behind.since).as_secs() < START_SECONDS => {
        }
        None => findings.problem(Topic::Export, message, format!("it was cut short; {retry}")),
    }
}

/// The keys that sign, each with what it signs, so that one key makes one finding. Its subkeys can
/// expire at different times.
#[derive(Default)]
struct Keys(BTreeMap<(String, Option<Timestamp>), (SignerInfo, Vec<String>)>);

impl Keys {
    fn note(&mut self, signers: &[SignerInfo], location: &Location) {
        for signer in signers {
            let entry = self
                .0
                .entry((signer.fingerprint.clone(), signer.expires_at));
            let (_, signed) = entry.or_insert_with(|| (signer.clone(), Vec::new()));
            signed.push(location.to_string());
        }
    }

    fn judge(&self, now: Timestamp, findings: &mut Findings) {
        const ADVICE: &str = "extend the key (`key extend`, or in gpg and then `publish resign`) \
                              or replace it (`key rotate`), and give it to the clients";
        for ((fingerprint, _), (signer, signed)) in &self.0 {
            let key = format!("the key {fingerprint}, which signs {},", signed.join(", "));
            match signer.problem(now) {
                None => {}
                Some(problem @ (KeyProblem::Weak | KeyProblem::WeakSoon)) => {
                    let verdict = signer.apt.clone();
                    let words = verdict.and_then(|it| it.reason.zip(it.advice));
                    let (reason, advice) = words.unwrap_or_default();
                    let message = format!("{key} is weak, and {reason}");
                    match problem {
                        KeyProblem::Weak => findings.problem(Topic::Key, message, advice),
                        _ => findings.warning(Topic::Key, message, advice),
                    }
                }
                Some(KeyProblem::ExpiresSoon(at)) => {
                    let message = format!("{key} expires at {}", Second::from(at));
                    findings.warning(Topic::Key, message, ADVICE);
                }
                Some(KeyProblem::Expired(at)) => {
                    let message = format!("{key} expired at {}", Second::from(at));
                    findings.problem(Topic::Key, message, ADVICE);
                }
                Some(KeyProblem::Revoked) => findings.problem(
                    Topic::Key,
                    format!("{key} is revoked"),
                    "make another key, give it to the clients, and run `publish resign` with it",
                ),
            }
        }
    }
}

impl From<&SignerInfo> for SignerStatus {
    fn from(signer: &SignerInfo) -> Self {
        Self {
            fingerprint: signer.fingerprint.clone(),
            user_id: signer.user_id.clone(),
            expires_at: signer.expires_at.map(Second::from),
            revoked: signer.revoked,
            apt: signer.apt.clone(),
        }
    }
}

impl From<Behind> for ExportStatus {
    fn from(behind: Behind) -> Self {
        Self {
            storage: behind.storage.into(),
            place: behind.place,
            behind_since: behind.since.into(),
            running: behind.is_running,
            last_error: behind.last_error,
        }
    }
}
