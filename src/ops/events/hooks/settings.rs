//! A hook's settings, checked.

use std::collections::HashSet;
use std::time::Duration;

use url::Url;

use crate::config::events::HookConfig;
use crate::config::{Config, Secret};
use crate::error::{Result, ResultExt};
use crate::ops::events::{EventError, Filter};
use crate::store::{Subject, SubjectKind, check_record_name};
use crate::text;

#[derive(Clone)]
pub struct Hook {
    pub name: String,
    pub(super) filter: Filter,
    pub(super) target: Target,
    pub(super) timeout: Duration,
}

#[derive(Clone)]
pub(super) enum Target {
    Command(Vec<String>),
    Webhook { url: Url, secret: Secret },
}

impl Hook {
    /// Reads the files of their secrets too.
    pub fn all(config: &Config) -> Result<Vec<Self>> {
        let mut names = HashSet::new();
        let mut checked = |hook: &HookConfig| -> Result<Self> {
            check_record_name("hook", &hook.name)?;
            if !names.insert(hook.name.clone()) {
                return Err(EventError::BadHook("another hook has the same name").into());
            }
            Self::new(hook)
        };
        let hooks = config.hooks.iter();
        hooks
            .map(|hook| checked(hook).context(format_args!("hook {:?}", hook.name)))
            .collect()
    }

    fn new(config: &HookConfig) -> Result<Self> {
        if config.timeout.is_zero() {
            return Err(EventError::BadHook("its timeout must not be zero").into());
        }
        Ok(Self {
            name: config.name.clone(),
            filter: filter_of(config)?,
            target: Target::new(config)?,
            timeout: config.timeout.unsigned_abs(),
        })
    }
}

pub(super) fn filter_of(config: &HookConfig) -> Result<Filter> {
    let types = config.events.iter().map(|pattern| pattern.parse());
    let publications = config.publications.iter();
    Ok(Filter {
        types: types.collect::<Result<_, EventError>>()?,
        subjects: publications
            .map(|name| Subject::new(SubjectKind::Publication, name))
            .collect(),
        ..Filter::default()
    })
}

impl Target {
    fn new(config: &HookConfig) -> Result<Self> {
        let has_command = config.command.first().is_some_and(|name| !name.is_empty());
        match (has_command, config.url.is_empty()) {
            (true, true) => Ok(Self::Command(config.command.clone())),
            (false, false) => Ok(Self::Webhook {
                url: url_of(config)?,
                secret: secret_of(config)?,
            }),
            _ => Err(EventError::BadHook("it needs either a command or a url").into()),
        }
    }
}

/// The error does not quote it, since a webhook's URL is often its password.
fn url_of(config: &HookConfig) -> Result<Url, EventError> {
    let url = Url::parse(config.url.expose()).ok();
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or(EventError::BadHook("its url is no http:// or https:// URL"))
}

fn secret_of(config: &HookConfig) -> Result<Secret> {
    let secret = match &config.secret_file {
        None => config.secret.clone(),
        Some(file) if config.secret.is_empty() => Secret::new(text::read(file)?.trim()),
        Some(_) => {
            return Err(EventError::BadHook("it has both a secret and a secret_file").into());
        }
    };
    if secret.is_empty() {
        let reason = "a url needs a secret or a secret_file that is not empty, to sign with";
        return Err(EventError::BadHook(reason).into());
    }
    Ok(secret)
}
