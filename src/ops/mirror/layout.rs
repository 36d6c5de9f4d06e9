//! Which of upstream's indexes a mirror needs, going by its Release.

use std::collections::HashSet;
use std::sync::Arc;

use serde::Serialize;

use super::packing::IndexPacking;
use crate::config::Config;
use crate::format::{Checksums, PackageKind, Release, names};
use crate::store::Mirror;

/// An index, in each of the forms that Release lists.
#[derive(Debug, Clone, Serialize)]
pub(super) struct Index {
    /// Relative to Release, without an extension.
    pub path: String,
    /// Best first. Empty if Release does not list it.
    pub forms: Vec<(IndexPacking, Checksums)>,
    /// Whether one of Release's lines for it cannot be read.
    pub is_garbled: bool,
}

impl Index {
    pub fn find(release: &Release, path: String) -> Self {
        let paths = IndexPacking::PREFERRED.map(|packing| (packing, packing.path_of(&path)));
        let listed = (paths.iter())
            .filter_map(|(packing, path)| Some((*packing, *release.files.get(path)?)));
        Self {
            forms: listed.collect(),
            is_garbled: paths.iter().any(|(_, path)| release.garbled.contains(path)),
            path,
        }
    }

    pub fn is_listed(&self) -> bool {
        !self.forms.is_empty() || self.is_garbled
    }

    pub fn sums_of(&self, packing: IndexPacking) -> Option<Checksums> {
        let found = self.forms.iter().find(|(listed, _)| *listed == packing);
        found.map(|(_, sums)| *sums)
    }
}

/// A Packages or Sources index.
#[derive(Clone)]
pub(super) struct PackageIndex {
    pub index: Index,
    pub kind: PackageKind,
    /// What its directory is named for. `None` for Sources, and in a flat repository.
    pub architecture: Option<String>,
    /// The directory of its component.
    pub component: Arc<str>,
}

impl PackageIndex {
    /// What the packages of a flat repository count as.
    pub const FLAT_COMPONENT: &str = "main";
}

/// A Contents index, and the packages that it speaks of.
#[derive(Clone)]
pub(super) struct ContentsIndex {
    pub index: Index,
    pub kind: PackageKind,
    /// `None` for any.
    pub architecture: Option<String>,
}

#[derive(Clone, Default)]
pub(super) struct ArchiveLayout {
    pub packages: Vec<PackageIndex>,
    /// With the architecture.
    pub installers: Vec<(Index, String)>,
    /// With the language.
    pub translations: Vec<(Index, String)>,
    pub contents: Vec<ContentsIndex>,
    /// Whether Contents covers every component, so that a package it omits has no files.
    pub contents_is_whole: bool,
    /// Paths of single files, as Release lists them.
    pub appstream: Vec<(String, Checksums)>,
}

impl ArchiveLayout {
    pub fn of(config: &Config, mirror: &Mirror, release: &Release) -> Self {
        let mut layout = Self {
            contents_is_whole: true,
            ..Self::default()
        };
        let find = |path| Index::find(release, path);
        let wants_contents = !config.skip_contents_publishing;
        if mirror.is_flat() {
            let flat = PackageIndex::FLAT_COMPONENT;
            layout.add(flat, find("Packages".into()), PackageKind::Binary, None);
            if mirror.download_sources {
                layout.add(flat, find("Sources".into()), PackageKind::Source, None);
            }
        }
        let mut seen = HashSet::new();
        for component in &mirror.components {
            let directory = component_directory(release, component);
            if !seen.insert(directory.clone()) {
                continue;
            }
            layout.add_packages(mirror, release, &directory);
            for language in mirror
                .translations
                .as_ref()
                .unwrap_or(&config.download_translations)
            {
                let index = find(format!("{directory}/i18n/Translation-{language}"));
                if index.is_listed() {
                    layout.translations.push((index, language.clone()));
                }
            }
            if mirror.download_appstream {
                layout.add_appstream(mirror, release, &directory);
            }
            if wants_contents {
                let before = layout.contents.len();
                layout.add_contents(mirror, release, &format!("{directory}/"));
                layout.contents_is_whole &= layout.contents.len() > before;
            }
        }
        // One at the top may be older than the packages, as Ubuntu's is. It is better than nothing.
        if wants_contents && layout.contents.is_empty() && (mirror.on_demand || mirror.is_flat()) {
            layout.add_contents(mirror, release, "");
            layout.contents_is_whole = true;
        }
        layout
    }

    pub fn indexes(&self) -> impl Iterator<Item = &Index> {
        let named = self.installers.iter().chain(&self.translations);
        (self.packages.iter().map(|packages| &packages.index))
            .chain(named.map(|(index, _)| index))
            .chain(self.contents.iter().map(|contents| &contents.index))
    }

    fn add(
        &mut self,
        component: &str,
        index: Index,
        kind: PackageKind,
        architecture: Option<&str>,
    ) {
        self.packages.push(PackageIndex {
            index,
            kind,
            architecture: architecture.map(str::to_owned),
            component: component.into(),
        });
    }

    fn add_packages(&mut self, mirror: &Mirror, release: &Release, directory: &str) {
        let find = |path| Index::find(release, path);
        let all_is_repeated =
            release.fields.words("No-Support-for-Architecture-all") == ["Packages"];
        // Unless Release names `all`, apt takes its index for a leftover.
        let named = release.architectures();
        let all_is_named = named.is_empty()
            || (named.iter().chain(&mirror.architectures)).any(|arch| arch == "all");
        let mut kinds = vec![("", PackageKind::Binary)];
        if mirror.download_udebs {
            kinds.push(("debian-installer/", PackageKind::Udeb));
        }
        for (below, kind) in kinds {
            let index = |arch: &str| find(format!("{directory}/{below}binary-{arch}/Packages"));
            let machines = || mirror.architectures.iter().filter(|arch| *arch != "all");
            machines().for_each(|arch| self.add(directory, index(arch), kind, Some(arch)));
            let (all, only_all) = (index("all"), mirror.architectures == ["all"]);
            if only_all || (all.is_listed() && all_is_named && !all_is_repeated) {
                self.add(directory, all, kind, Some("all"));
            }
        }
        if mirror.download_sources {
            let index = find(format!("{directory}/source/Sources"));
            self.add(directory, index, PackageKind::Source, None);
        }
        if mirror.download_installer {
            let lists = installer_lists(mirror, directory).into_iter();
            (self.installers).extend(lists.map(|(path, arch)| (find(path), arch)));
        }
    }

    fn add_appstream(&mut self, mirror: &Mirror, release: &Release, directory: &str) {
        let prefix = format!("{directory}/dep11/");
        for (path, sums) in &release.files {
            let Some(name) = path.strip_prefix(&prefix) else {
                continue;
            };
            let architecture = ["Components-", "CID-Index-"]
                .iter()
                .find_map(|start| name.strip_prefix(start)?.split('.').next());
            let is_mirrored =
                |arch| arch == "all" || mirror.architectures.iter().any(|a| a == arch);
            if architecture.is_none_or(is_mirrored) && names::check_relative_path(path).is_ok() {
                self.appstream.push((path.clone(), *sums));
            }
        }
    }

    fn add_contents(&mut self, mirror: &Mirror, release: &Release, directory: &str) {
        let mut kinds = vec![("", PackageKind::Binary)];
        if mirror.download_udebs {
            kinds.push(("udeb-", PackageKind::Udeb));
        }
        let machines = mirror.architectures.iter().map(String::as_str);
        let architectures = ["all"]
            .into_iter()
            .chain(machines.filter(|arch| *arch != "all"));
        for architecture in architectures {
            for &(tag, kind) in &kinds {
                self.contents.push(ContentsIndex {
                    index: Index::find(release, format!("{directory}Contents-{tag}{architecture}")),
                    kind,
                    architecture: Some(architecture.to_owned()),
                });
            }
        }
        if mirror.is_flat() {
            self.contents.push(ContentsIndex {
                index: Index::find(release, "Contents".into()),
                kind: PackageKind::Binary,
                architecture: None,
            });
        }
        self.contents.retain(|contents| contents.index.is_listed());
    }
}

/// Where a component would list the installer's images for each architecture.
pub(super) fn installer_lists(mirror: &Mirror, directory: &str) -> Vec<(String, String)> {
    // Ubuntu 20.04 keeps them under another name.
    let images = match mirror.distribution.split('-').next() {
        Some("focal") => "legacy-images",
        _ => "images",
    };
    let list = |arch: &String| {
        let path = format!("{directory}/installer-{arch}/current/{images}/SHA256SUMS");
        (path, arch.clone())
    };
    mirror.architectures.iter().map(list).collect()
}

/// Debian's security archive calls a component `updates/main`, and keeps its indexes in `main`.
pub(super) fn component_directory(release: &Release, component: &str) -> String {
    let listed = release.components();
    let longer = listed
        .iter()
        .map(String::as_str)
        .filter(|full| ends_in(full, component));
    let shorter = component
        .match_indices('/')
        .map(|(at, _)| &component[at + 1..]);
    let has_indexes = |directory: &&str| {
        let is_index = |rest: &str| rest.starts_with("/binary-") || rest.starts_with("/source/");
        let mut paths = release.files.keys();
        paths.any(|path| path.strip_prefix(directory).is_some_and(is_index))
    };
    // `main/debug` must not fall back on a component `debug` that exists in its own right.
    let shorter = shorter.filter(|short| !listed.iter().any(|full| full == short));
    let mut candidates = [component].into_iter().chain(shorter).chain(longer);
    candidates.find(has_indexes).unwrap_or(component).to_owned()
}

pub(super) fn ends_in(full: &str, name: &str) -> bool {
    let before = full.strip_suffix(name);
    before.is_some_and(|before| before.is_empty() || before.ends_with('/'))
}
