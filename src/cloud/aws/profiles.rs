//! The profiles of `~/.aws/config` and `~/.aws/credentials`. reqsign has a reader too, but takes a
//! file that it cannot read, and a profile that is missing, for an empty one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::SetupError;
use crate::config::Environment;
use crate::error::{Result, ResultExt};
use crate::text;

type Properties = BTreeMap<String, String>;

pub struct Profiles {
    all: BTreeMap<String, Properties>,
    /// The one that `AWS_PROFILE` names.
    named: Option<String>,
    files: [PathBuf; 2],
}

#[derive(Clone, Copy)]
pub struct Profile<'p> {
    pub name: &'p str,
    properties: Option<&'p Properties>,
}

impl<'p> Profile<'p> {
    /// An empty value counts as not set.
    pub fn get(&self, key: &str) -> Option<&'p str> {
        let value = self.properties?.get(key)?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }
}

impl Profiles {
    pub fn load(environment: &Environment) -> Result<Self> {
        let path = |variable, default| {
            let path = environment.var(variable).unwrap_or(default);
            let in_home = path
                .strip_prefix("~/")
                .map(|rest| environment.home.join(rest));
            in_home.unwrap_or_else(|| path.into())
        };
        let config = path("AWS_CONFIG_FILE", "~/.aws/config");
        let credentials = path("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials");
        let in_config = sections(&config)?.into_iter();
        let in_config = in_config.filter_map(|(title, keys)| Some((profile_name(&title)?, keys)));
        let mut all = BTreeMap::<String, Properties>::new();
        for (name, properties) in in_config.chain(sections(&credentials)?) {
            all.entry(name).or_default().extend(properties);
        }
        let named = (environment.var("AWS_PROFILE")).or(environment.var("AWS_DEFAULT_PROFILE"));
        Ok(Self {
            all,
            named: named.map(str::to_owned),
            files: [config, credentials],
        })
    }

    /// The one that is named, which must exist, or else `default`, which need not.
    pub fn chosen(&self) -> Result<Profile<'_>> {
        match self.named.as_deref() {
            None | Some("default") => Ok(Profile {
                name: "default",
                properties: self.all.get("default"),
            }),
            Some(name) => self.get(name).context("AWS_PROFILE"),
        }
    }

    pub(super) fn get<'p>(&'p self, name: &'p str) -> Result<Profile<'p>> {
        let properties = self.all.get(name);
        if properties.is_none() {
            let [config, credentials] = self.files.each_ref().map(|file| file.display());
            let problem = format!("there is no profile {name:?} in {config} or {credentials}");
            return Err(SetupError(problem).into());
        }
        Ok(Profile { name, properties })
    }
}

/// The config file has other sections too, so its profiles say that they are.
fn profile_name(title: &str) -> Option<String> {
    match title.split_once(char::is_whitespace) {
        Some(("profile", name)) => Some(name.trim().trim_matches(['"', '\'']).to_owned()),
        _ => (title == "default").then(|| title.to_owned()),
    }
}

fn sections(path: &Path) -> Result<Vec<(String, Properties)>> {
    // A home that this user may not enter is somebody else's, and says nothing about this one.
    if !path.exists() {
        return Ok(Vec::new());
    }
    parse(&text::read(path)?).map_err(|line| {
        let problem = format!("line {line} is neither a [section] nor a key = value in one");
        crate::error::Error::from(SetupError(problem)).context(path.display())
    })
}

/// The error is the number of a line, whose text may be a secret.
fn parse(text: &str) -> Result<Vec<(String, Properties)>, usize> {
    let mut sections: Vec<(String, Properties)> = Vec::new();
    let mut key_depth = None;
    for (number, whole) in (1_usize..).zip(text.lines()) {
        let (line, depth) = (whole.trim(), whole.len() - whole.trim_start().len());
        // What is indented under a key are settings of one service, which hold no credentials.
        if line.is_empty() || line.starts_with(['#', ';']) || key_depth.is_some_and(|it| depth > it)
        {
            continue;
        }
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            sections.push((title.trim().to_owned(), Properties::new()));
            key_depth = None;
            continue;
        }
        let (key, value) = line.split_once(['=', ':']).ok_or(number)?;
        let (_, properties) = sections.last_mut().ok_or(number)?;
        properties.insert(key.trim().to_lowercase(), value.trim().to_owned());
        key_depth = Some(depth);
    }
    Ok(sections)
}
