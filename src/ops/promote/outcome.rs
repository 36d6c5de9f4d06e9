//! What a promotion did, or would do.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use crate::ops::status::Second;

/// Packages are `name_version_architecture`, and publications `PREFIX/DISTRIBUTION`.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = Promotion)]
pub struct Outcome {
    pub from: String,
    pub to: String,
    pub dry_run: bool,
    pub promoted: Vec<PromotedSource>,
    pub staying: Vec<StayingSource>,
    /// What the target's retention policy removes to make room.
    pub pruned: Vec<String>,
    /// The publications whose gates judged it.
    pub gates: Vec<String>,
    /// The publications that were updated.
    pub published: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct PromotedSource {
    pub source: String,
    pub version: String,
    pub packages: Vec<String>,
    /// Whether the target had all of them already.
    pub was_there: bool,
    /// Why it stays in the origin too: what the origin's gate says of its leaving.
    pub still_needed: Option<String>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct StayingSource {
    pub source: String,
    pub version: String,
    pub packages: Vec<String>,
    pub reason: Obstacle,
    pub explanation: String,
    /// When it will be old enough, if it is not yet.
    pub ready_at: Option<Second>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Obstacle {
    Hold,
    Age,
    /// The target, or a pool that it is published in, has other bytes under that name.
    Clash,
    Gate,
    Retention,
}

impl fmt::Display for StayingSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.source, self.version, self.explanation)
    }
}
