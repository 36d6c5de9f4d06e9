//! The flags that `repo create` and `repo edit` share.

use jiff::SignedDuration;

use crate::cli::Context;
use crate::error::{Result, ResultExt};
use crate::format::age;
use crate::ops::repo::RepoEdit;
use crate::ops::upload::Uploaders;
use crate::store::Retention;
use crate::text;

#[derive(Debug, clap::Args)]
pub struct SettingsArgs {
    /// Any text that describes the repo
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
    /// The distribution to publish as, when `publish` names none
    #[arg(long, value_name = "NAME")]
    distribution: Option<String>,
    /// The component to publish as, when `publish` names none; a new repo's is main
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
    /// An uploaders.json to store in the repo, for all later uploads; empty for none
    #[arg(long, value_name = "FILE")]
    uploaders_file: Option<String>,
    #[command(flatten)]
    retention: RetentionArgs,
    /// Apply the retention policy only to the packages that match this query, or @FILE
    #[arg(long, value_name = "QUERY", requires = "keep")]
    prune_query: Option<String>,
}

#[derive(Debug, clap::Args)]
pub struct RetentionArgs {
    /// Retention: keep the N highest versions of each name and architecture
    #[arg(long, value_name = "N")]
    keep: Option<usize>,
    /// Retention: also keep the versions that were first stored within this time, such as 30d
    #[arg(long, value_name = "AGE", value_parser = age::parse, requires = "keep")]
    older_than: Option<SignedDuration>,
}

impl SettingsArgs {
    pub fn into_edit(self, context: &Context) -> Result<RepoEdit> {
        Ok(RepoEdit {
            name: None,
            comment: self.comment,
            default_distribution: self.distribution,
            default_component: self.component,
            uploaders: self
                .uploaders_file
                .as_deref()
                .map(read_uploaders)
                .transpose()?,
            retention: self
                .retention
                .policy(context, self.prune_query.as_deref())?
                .map(Some),
        })
    }
}

impl RetentionArgs {
    pub fn policy(&self, context: &Context, query: Option<&str>) -> Result<Option<Retention>> {
        let query = query
            .map(|query| context.argument_text(query))
            .transpose()?;
        Ok(self.keep.map(|keep| Retention {
            keep,
            older_than: self.older_than,
            query,
        }))
    }
}

fn read_uploaders(file: &str) -> Result<Option<String>> {
    if file.is_empty() {
        return Ok(None);
    }
    let rules = text::read(file)?;
    // The operation checks them too, but cannot name the file.
    Uploaders::parse(&rules).context(file)?;
    Ok(Some(rules))
}
