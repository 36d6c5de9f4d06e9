//! Something that is amiss, and what to do about it.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Finding {
    pub topic: Topic,
    pub message: String,
    pub advice: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    Store,
    Disk,
    Config,
    Key,
    Validity,
    Publication,
    Export,
    Mirror,
    Cache,
    Folder,
    Hook,
}

impl Topic {
    pub const ALL: [Self; 11] = [
        Self::Store,
        Self::Disk,
        Self::Config,
        Self::Key,
        Self::Validity,
        Self::Publication,
        Self::Export,
        Self::Mirror,
        Self::Cache,
        Self::Folder,
        Self::Hook,
    ];
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub problems: Vec<Finding>,
    pub warnings: Vec<Finding>,
}

impl Findings {
    pub fn problem(&mut self, topic: Topic, message: String, advice: impl Into<String>) {
        self.problems.push(Finding::new(topic, message, advice));
    }

    pub fn warning(&mut self, topic: Topic, message: String, advice: impl Into<String>) {
        self.warnings.push(Finding::new(topic, message, advice));
    }

    /// Reports on one part of the archive. Failing to is a problem too.
    pub fn part<T: Default>(
        &mut self,
        name: &str,
        report: impl FnOnce(&mut Self) -> Result<T>,
    ) -> T {
        report(self).unwrap_or_else(|error| {
            let advice = error.hint().unwrap_or_else(|| "run `db verify`".into());
            self.problem(
                Topic::Store,
                format!("cannot check {name}: {error}"),
                advice,
            );
            T::default()
        })
    }
}

impl Finding {
    fn new(topic: Topic, message: String, advice: impl Into<String>) -> Self {
        Self {
            topic,
            message,
            advice: advice.into(),
        }
    }
}
