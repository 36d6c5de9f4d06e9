//! Which of the files that Release lists a verbatim mirror takes.
//!
//! Archives keep gaining kinds of files, so a file is taken unless its path shows it to be of a
//! component, an architecture or a kind that the mirror leaves out.

use serde::Serialize;

use crate::format::Release;
use crate::ops::mirror::layout::component_directory;
use crate::store::Mirror;

/// What stands before an architecture in the name of a file or a directory. Longer ones first.
const BEFORE_ARCHITECTURE: [&str; 7] = [
    "binary-",
    "installer-",
    "Contents-udeb-",
    "Contents-",
    "Components-",
    "CID-Index-",
    "Commands-",
];

#[derive(Serialize)]
pub(super) struct Choice {
    /// The directory of each of upstream's components, and whether it is taken.
    components: Vec<(String, bool)>,
    /// `None` for all.
    architectures: Option<Vec<String>>,
    languages: Option<Vec<String>>,
    sources: bool,
    udebs: bool,
    installer: bool,
    appstream: bool,
    is_flat: bool,
}

impl Choice {
    pub fn of(mirror: &Mirror, release: &Release) -> Self {
        let directory = |name: &String| component_directory(release, name) + "/";
        let taken = Vec::from_iter(mirror.components.iter().map(directory));
        let offered = release.components();
        let offered = offered.iter().map(directory).chain(taken.iter().cloned());
        Self {
            components: Vec::from_iter(offered.map(|name| (name.clone(), taken.contains(&name)))),
            architectures: (mirror.chose_architectures).then(|| mirror.architectures.clone()),
            languages: mirror.translations.clone(),
            sources: mirror.download_sources,
            udebs: mirror.download_udebs,
            installer: mirror.download_installer,
            appstream: mirror.download_appstream,
            is_flat: mirror.is_flat(),
        }
    }

    /// `path` is as Release lists it.
    pub fn takes(&self, path: &str) -> bool {
        // `main/debug` is not `main`.
        let components = self.components.iter().filter(|_| !self.is_flat);
        let around = components.filter(|(directory, _)| path.starts_with(directory));
        let inside = match around.max_by_key(|(directory, _)| directory.len()) {
            Some((_, false)) => return false,
            Some((directory, true)) => &path[directory.len()..],
            // Of a component that Release does not name.
            None if !self.is_flat && (path.contains("/binary-") || path.contains("/source/")) => {
                return false;
            }
            None => path,
        };
        inside.split('/').all(|name| self.takes_name(name))
    }

    fn takes_name(&self, name: &str) -> bool {
        let stem = name.split('.').next().unwrap_or(name);
        let is_of_wanted_kind = match stem {
            "source" | "Sources" | "Contents-source" => return self.sources,
            "debian-installer" => self.udebs,
            "dep11" => self.appstream,
            _ if stem.starts_with("Contents-udeb-") => self.udebs,
            _ if stem.starts_with("installer-") => self.installer,
            _ => true,
        };
        let is_among = |names: &Option<Vec<String>>, name: &str| {
            (names.as_ref()).is_none_or(|names| names.iter().any(|it| it == name))
        };
        let mut starts = BEFORE_ARCHITECTURE.iter();
        let architecture = starts.find_map(|start| stem.strip_prefix(start));
        let language = stem.strip_prefix("Translation-");
        is_of_wanted_kind
            && architecture.is_none_or(|it| it == "all" || is_among(&self.architectures, it))
            && language.is_none_or(|it| is_among(&self.languages, it))
    }
}
