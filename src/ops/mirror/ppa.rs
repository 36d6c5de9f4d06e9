//! The `ppa:OWNER/NAME` shorthand.

use super::MirrorError;
use crate::config::Config;
use crate::error::Result;

pub(super) struct Ppa {
    pub url: String,
    pub distribution: String,
}

/// `None` if `source` is not the shorthand.
pub(super) fn expand(config: &Config, source: &str) -> Result<Option<Ppa>> {
    let Some(path) = source.strip_prefix("ppa:") else {
        return Ok(None);
    };
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c))
    };
    if !path
        .split_once('/')
        .is_some_and(|(owner, name)| is_name(owner) && is_name(name))
    {
        return Err(MirrorError::BadPpa(source.to_owned()).into());
    }
    let setting = |configured: &str, key, what, variables: &[&str]| match configured {
        "" => os_release(variables).ok_or(MirrorError::UnknownSystem { what, key }),
        configured => Ok(configured.to_owned()),
    };
    let distributor = setting(
        &config.ppa_distributor_id,
        "ppa_distributor_id",
        "distribution",
        &["ID"],
    )?;
    // Derivatives of Ubuntu name the release that they are built on.
    let codenames = ["UBUNTU_CODENAME", "VERSION_CODENAME"];
    Ok(Some(Ppa {
        url: format!(
            "{}/{path}/{distributor}",
            config.ppa_baseurl.trim_end_matches('/')
        ),
        distribution: setting(&config.ppa_codename, "ppa_codename", "release", &codenames)?,
    }))
}

/// The first of these variables that os-release(5) sets.
fn os_release(variables: &[&str]) -> Option<String> {
    let text = std::fs::read_to_string("/etc/os-release").ok()?;
    variables.iter().find_map(|variable| {
        let mut lines = text.lines();
        let value = lines.find_map(|line| line.strip_prefix(variable)?.strip_prefix('='))?;
        let value = value.trim_matches(['"', '\'']);
        (!value.is_empty()).then(|| value.to_owned())
    })
}
