//! How old the mirrors are.

use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::{Findings, Second, Topic};
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::Mirror;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct MirrorStatus {
    pub name: String,
    /// When an update last succeeded.
    pub updated_at: Option<Second>,
    pub age_seconds: Option<u64>,
}

pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Vec<MirrorStatus>> {
    let now = shelf.now();
    let status_of = |Mirror { name, updated, .. }| MirrorStatus {
        name,
        updated_at: updated.map(Second::from),
        age_seconds: updated.map(|at| now.duration_since(at).as_secs().try_into().unwrap_or(0)),
    };
    let mirrors = shelf.store.read()?.all::<Mirror>()?;
    let mut mirrors: Vec<_> = mirrors.into_iter().map(status_of).collect();
    mirrors.sort_by(|a, b| a.name.cmp(&b.name));
    let limit = shelf.config.status.max_mirror_age;
    let limit = limit.map(|age| age.unsigned_abs());
    for mirror in &mirrors {
        judge(mirror, limit.filter(|age| !age.is_zero()), findings);
    }
    Ok(mirrors)
}

fn judge(mirror: &MirrorStatus, limit: Option<Duration>, findings: &mut Findings) {
    let name = &mirror.name;
    let advice = format!("run `mirror update {name}`");
    match (mirror.updated_at.zip(mirror.age_seconds), limit) {
        (None, _) => {
            let message = format!("mirror {name} has never been updated");
            findings.warning(Topic::Mirror, message, advice);
        }
        (Some((at, age)), Some(limit)) if age > limit.as_secs() => {
            let limit = humantime::format_duration(limit);
            let message = format!("mirror {name} was last updated at {at}, more than {limit} ago");
            findings.problem(Topic::Mirror, message, advice);
        }
        _ => {}
    }
}
