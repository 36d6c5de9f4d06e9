//! Creating a mirror, and changing what it mirrors.

use std::path::PathBuf;

use jiff::Timestamp;

use super::cache::Cache;
use super::lock::{IfUpdating, lock};
use super::manage::refuse_if_published;
use super::places::fallback_root;
use super::release::Upstream;
use super::{MirrorError, Trust, offer, ppa};
use crate::config::Config;
use crate::error::{Result, ResultExt};
use crate::fetch::{Address, redact};
use crate::format::names;
use crate::ops::{Shelf, key};
use crate::query::Query;
use crate::store::{Mirror, Reader, StoreError, check_record_name};

#[derive(Debug, Clone, Default)]
pub struct NewMirror {
    pub name: String,
    /// A URL, or `ppa:OWNER/NAME`.
    pub archive_url: String,
    /// Ends in `/` for a flat repository. May be empty for a PPA.
    pub distribution: String,
    /// Empty for all that upstream has.
    pub components: Vec<String>,
    /// What differs from the defaults.
    pub settings: MirrorEdit,
}

/// `None` leaves a setting as it is.
#[derive(Debug, Clone, Default)]
pub struct MirrorEdit {
    pub archive_url: Option<String>,
    pub distribution: Option<String>,
    /// Empty for all that upstream has.
    pub components: Option<Vec<String>>,
    /// Empty for all that upstream has.
    pub architectures: Option<Vec<String>>,
    /// Empty for no filter.
    pub filter: Option<String>,
    pub filter_with_deps: Option<bool>,
    pub skip_component_check: Option<bool>,
    pub skip_architecture_check: Option<bool>,
    pub download_sources: Option<bool>,
    pub download_udebs: Option<bool>,
    pub download_installer: Option<bool>,
    pub download_appstream: Option<bool>,
    pub translations: Option<Vec<String>>,
    pub on_demand: Option<bool>,
    /// Turning it on also turns on all that upstream's Release lists, unless that is set here too.
    pub verbatim: Option<bool>,
    /// Empty for none.
    pub fallbacks: Option<Vec<String>>,
    /// What Release is verified with from now on. Empty for the default keyring.
    pub keyrings: Option<Vec<PathBuf>>,
}

/// Reads and verifies upstream's Release, and nothing more. The mirror remembers the keyrings.
pub fn create(shelf: &Shelf, new: &NewMirror, trust: &Trust) -> Result<Mirror> {
    check_record_name("mirror", &new.name)?;
    refuse_taken_name(&shelf.store.read()?, &new.name)?;

    let mut mirror = Mirror::new(&new.name, &new.archive_url, &new.distribution);
    mirror.components = new.components.clone();
    mirror.architectures = shelf.config.architectures.clone();
    mirror.download_sources = shelf.config.download_sourcepackages;
    mirror.chose_architectures = !mirror.architectures.is_empty();
    mirror.keyrings = lasting_paths(&shelf.config, &trust.keyrings);
    new.settings.apply_to(&shelf.config, &mut mirror);
    if let Some(ppa) = ppa::expand(&shelf.config, &mirror.archive_root)? {
        mirror.archive_root = ppa.url;
        if mirror.distribution.is_empty() {
            mirror.distribution = ppa.distribution;
        }
        if mirror.components.is_empty() {
            mirror.components = vec!["main".to_owned()];
        }
    }
    if mirror.distribution.is_empty() {
        return Err(MirrorError::NoDistribution.into());
    }
    normalise(&mut mirror)?;

    if trust.keyrings.is_empty() && !mirror.keyrings.is_empty() {
        key::keyring(shelf, &mirror.keyrings)?;
    }
    let upstream = ask_upstream(shelf, &mut mirror, trust)?;
    shelf.store.write(|txn| txn.save(&mirror))?;
    upstream.remember(&Cache::of(shelf, mirror.id));
    Ok(mirror)
}

/// Upstream is asked only if the change is one of place, components or architectures. The packages
/// stay as they are until the next update.
pub fn edit(shelf: &Shelf, name: &str, edit: &MirrorEdit, trust: &Trust) -> Result<Mirror> {
    let (before, _lock) = lock(shelf, name, IfUpdating::Refuse)?;
    let mut mirror = edit.applied_to(&shelf.config, &before)?;
    if before.verbatim && !mirror.verbatim {
        refuse_if_published(&shelf.store.read()?, &mirror)?;
    }
    if !mirror.keyrings.is_empty() && mirror.keyrings != before.keyrings {
        key::keyring(shelf, &mirror.keyrings)?;
    }

    let moved = (&mirror.archive_root, &mirror.distribution)
        != (&before.archive_root, &before.distribution);
    if moved {
        // Dates and names from one archive say nothing about another.
        mirror.release.clear();
    }
    if moved
        || (&mirror.components, &mirror.architectures)
            != (&before.components, &before.architectures)
    {
        ask_upstream(shelf, &mut mirror, trust)?;
    }
    shelf.store.write(|txn| {
        // Cleanup's repairs do not take the mirror's lock.
        let stored: Mirror = txn.get(name)?;
        (mirror.refs, mirror.made_from) = (stored.refs, stored.made_from);
        (mirror.by_component, mirror.copy) = (stored.by_component, stored.copy);
        txn.save(&mirror)
    })?;
    Ok(mirror)
}

fn ask_upstream(shelf: &Shelf, mirror: &mut Mirror, trust: &Trust) -> Result<Upstream> {
    let upstream = Upstream::contact(shelf, mirror, trust, None)?;
    offer::check(mirror, &upstream.release)?;
    offer::settle(mirror, &upstream.release)?;
    Ok(upstream)
}

/// Paths that mean the same from any directory, and that the store can hold. Pipes and descriptors
/// are left out, since they last for one command.
fn lasting_paths(config: &Config, keyrings: &[PathBuf]) -> Vec<PathBuf> {
    let paths = keyrings
        .iter()
        .map(|name| key::keyring_path_for(config, name));
    let is_fleeting = |path: &PathBuf| {
        ["/dev/fd", "/dev/stdin", "/proc"]
            .iter()
            .any(|start| path.starts_with(start))
            || path.metadata().is_ok_and(|found| !found.is_file())
    };
    paths
        .filter(|path| path.to_str().is_some() && !is_fleeting(path))
        .collect()
}

pub(super) fn refuse_taken_name(reader: &Reader, name: &str) -> Result<()> {
    match reader.find::<Mirror>(name)? {
        Some(Mirror { name, .. }) => Err(StoreError::Exists {
            kind: "mirror",
            name,
        }
        .into()),
        None => Ok(()),
    }
}

impl MirrorEdit {
    /// Whether [`edit`] would change `mirror` or refuse to. Upstream is not asked.
    pub fn changes(&self, config: &Config, mirror: &Mirror) -> bool {
        let Ok(mut edited) = self.applied_to(config, mirror) else {
            return true;
        };
        let mut mirror = mirror.clone();
        for (wanted, held) in [
            (&mut edited.components, &mut mirror.components),
            (&mut edited.architectures, &mut mirror.architectures),
        ] {
            // "All of them" was spelled out when the mirror was made.
            if wanted.is_empty() {
                wanted.clone_from(held);
            }
            wanted.sort();
            held.sort();
        }
        edited.chose_architectures = mirror.chose_architectures;
        edited.follows_components = mirror.follows_components;
        edited != mirror
    }

    fn applied_to(&self, config: &Config, mirror: &Mirror) -> Result<Mirror> {
        let mut mirror = mirror.clone();
        self.apply_to(config, &mut mirror);
        if let Some(ppa) = ppa::expand(config, &mirror.archive_root)? {
            mirror.archive_root = ppa.url;
        }
        normalise(&mut mirror)?;
        Ok(mirror)
    }

    fn apply_to(&self, config: &Config, mirror: &mut Mirror) {
        macro_rules! take {
            ($($field:ident),*) => {$(
                if let Some(value) = &self.$field {
                    mirror.$field.clone_from(value);
                }
            )*};
        }
        let becomes_verbatim = self.verbatim == Some(true) && !mirror.verbatim;
        take!(
            verbatim,
            distribution,
            components,
            architectures,
            filter,
            filter_with_deps
        );
        take!(skip_component_check, skip_architecture_check, on_demand);
        mirror.chose_architectures |= self.architectures.is_some();
        if becomes_verbatim {
            take_everything(mirror);
        }
        if becomes_verbatim || self.components.is_some() {
            mirror.follows_components = mirror.verbatim && mirror.components.is_empty();
        }
        take!(
            download_sources,
            download_udebs,
            download_installer,
            download_appstream
        );
        if let Some(fallbacks) = &self.fallbacks {
            let held = std::mem::take(&mut mirror.fallbacks);
            let meant = |url: &String| {
                held.iter()
                    .find(|it| redact(it) == *url)
                    .unwrap_or(url)
                    .clone()
            };
            mirror.fallbacks = fallbacks.iter().map(meant).collect();
        }
        if let Some(keyrings) = &self.keyrings {
            mirror.keyrings = lasting_paths(config, keyrings);
        }
        if self.translations.is_some() {
            mirror.translations.clone_from(&self.translations);
        }
        // A client that sends back the URL that it was shown means no change.
        if let Some(url) = &self.archive_url
            && *url != redact(&mirror.archive_root)
        {
            mirror.archive_root.clone_from(url);
        }
    }
}

/// Clients of a verbatim mirror may ask for all that Release lists. Sources count as an architecture.
fn take_everything(mirror: &mut Mirror) {
    let has_components = !mirror.is_flat() && !mirror.distribution.ends_with('/');
    mirror.download_udebs |= has_components;
    mirror.download_installer |= has_components;
    mirror.download_appstream |= has_components;
    mirror.download_sources |= !mirror.chose_architectures
        || mirror.architectures.is_empty()
        || mirror.architectures.iter().any(|name| name == "source");
}

/// Brings the settings into their stored form, and refuses those that cannot work.
fn normalise(mirror: &mut Mirror) -> Result<()> {
    if !mirror.archive_root.ends_with('/') {
        mirror.archive_root.push('/');
    }
    mirror.archive_root.parse::<Address>()?;
    for fallback in &mirror.fallbacks {
        fallback_root(fallback, Timestamp::UNIX_EPOCH).context("fallback")?;
    }

    // Sources have a setting of their own.
    mirror
        .architectures
        .retain(|architecture| architecture != "source");
    mirror.chose_architectures &= !mirror.architectures.is_empty();

    if mirror.is_flat() || mirror.distribution.ends_with('/') {
        let directory = mirror
            .distribution
            .strip_prefix("./")
            .unwrap_or(&mirror.distribution);
        mirror.distribution = match directory.trim_matches('/') {
            "" | "." => "./".to_owned(),
            directory => {
                names::check_relative_path(directory).context("distribution")?;
                format!("./{directory}/")
            }
        };
        let impossible = [
            (!mirror.components.is_empty(), "components"),
            (mirror.download_udebs, "udebs"),
            (mirror.download_appstream, "AppStream metadata"),
        ];
        if let Some((_, what)) = impossible.into_iter().find(|(wanted, _)| *wanted) {
            return Err(MirrorError::NotInFlat(what).into());
        }
    } else {
        names::check_distribution(&mirror.distribution)?;
    }

    for language in mirror.translations.iter().flatten() {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "_-@".contains(c);
        if language.is_empty() || !language.chars().all(allowed) {
            return Err(MirrorError::BadLanguage(language.clone()).into());
        }
    }
    if mirror.filter.trim().is_empty() {
        mirror.filter.clear();
    } else if mirror.verbatim {
        return Err(MirrorError::NotVerbatim("a filter").into());
    } else {
        Query::parse(&mirror.filter).context("filter")?;
    }
    Ok(())
}
