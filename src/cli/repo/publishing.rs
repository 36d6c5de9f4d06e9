//! What follows a change to a repo: publishing it, or saying that nobody sees it yet.

use std::path::PathBuf;

use crate::cli::Context;
use crate::cli::key::SigningArgs;
use crate::error::Result;
use crate::ops::key::SigningOptions;
use crate::ops::{publish, repo};
use crate::store::Location;

#[derive(Debug, clap::Args)]
pub struct PublishArgs {
    /// Then update the publications of the changed repos, signed as they were
    #[arg(long)]
    publish: bool,
    /// With -publish: read the key's passphrase from the first line of this file
    #[arg(long, value_name = "FILE", requires = "publish")]
    passphrase_file: Option<PathBuf>,
    /// With -publish: take the secret key from this file
    #[arg(long, value_name = "FILE", requires = "publish")]
    secret_keyring: Option<PathBuf>,
}

impl PublishArgs {
    /// One repo that fails does not stop the others.
    pub fn follow<'r>(
        &self,
        context: &Context,
        repos: impl IntoIterator<Item = &'r str>,
    ) -> Result<()> {
        let follow = |repo| match self.publish {
            true => self.update(context, repo),
            false => remind(context, repo),
        };
        repos.into_iter().map(follow).fold(Ok(()), Result::and)
    }

    fn update(&self, context: &Context, repo: &str) -> Result<()> {
        let shelf = context.shelf()?;
        if repo::publications(shelf, repo)?.is_empty() {
            let command = command(context, ["repo", repo]);
            let warning = format!("local repo {repo} is not published yet: run `{command}`");
            context.reporter().warning(&warning);
            return Ok(());
        }
        let signing = SigningOptions {
            passphrase_file: self.passphrase_file.clone(),
            secret_keyring: self.secret_keyring.clone(),
            ..SigningArgs::default().options()
        };
        let updated = publish::update_for_repo(shelf, repo, &signing).map_err(|error| {
            error.with_hints([format!("the change to local repo {repo} is kept")])
        })?;
        context.lines(updated.iter().map(|one| format!("Updated {one}")))
    }
}

fn remind(context: &Context, repo: &str) -> Result<()> {
    if !context.advises() {
        return Ok(());
    }
    for shown in repo::publications(context.shelf()?, repo)? {
        if shown.is_behind {
            let (location, command) = (&shown.location, update_command(context, &shown.location));
            context.hint(&format!(
                "{location} is behind local repo {repo}: run `{command}`, or pass -publish next time"
            ));
        }
    }
    Ok(())
}

fn update_command(context: &Context, location: &Location) -> String {
    let prefix = Some(location.storage_prefix()).filter(|prefix| prefix != ".");
    let words = ["update", &location.distribution].into_iter();
    command(context, words.chain(prefix.as_deref()))
}

/// A `publish` command that can be pasted, and so reaches the same root.
fn command<'w>(context: &Context, arguments: impl IntoIterator<Item = &'w str>) -> String {
    let quote = |word: &str| shlex::try_quote(word).unwrap_or_default().into_owned();
    let config = context.globals.config.as_ref();
    let config = config.map(|file| format!("-config={}", quote(&file.to_string_lossy())));
    let mut words = vec![context.program().to_owned()];
    words.extend(config);
    words.push("publish".to_owned());
    words.extend(arguments.into_iter().map(quote));
    words.join(" ")
}
