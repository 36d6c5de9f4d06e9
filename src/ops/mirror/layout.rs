//! Which of upstream's indexes a mirror needs, going by its Release.

use std::collections::HashSet;

use super::MirrorError;
use crate::config::Config;
use crate::error::Result;
use crate::format::{Checksums, Compression, PackageKind, Release, names};
use crate::store::Mirror;

/// Small and quick to unpack first.
const PREFERRED: [Compression; 5] = [
    Compression::Zstd,
    Compression::Xz,
    Compression::Gzip,
    Compression::Bzip2,
    Compression::Plain,
];

/// An index, in each of the forms that Release lists.
#[derive(Debug, Clone)]
pub(super) struct Index {
    /// Relative to Release, without an extension.
    pub path: String,
    /// Best first. Empty if Release does not list it.
    pub variants: Vec<(Compression, Checksums)>,
}

impl Index {
    pub fn find(release: &Release, path: String) -> Self {
        let listed = PREFERRED.into_iter().filter_map(|compression| {
            let sums = release
                .files
                .get(&format!("{path}{}", compression.extension()))?;
            Some((compression, *sums))
        });
        let variants = listed.collect();
        Self { path, variants }
    }

    pub fn is_listed(&self) -> bool {
        !self.variants.is_empty()
    }

    /// The sums that identify its text: the plain form's if listed, since compressing the same
    /// text twice need not give the same bytes.
    pub fn identity(&self) -> Option<&Checksums> {
        self.variants.last().map(|(_, sums)| sums)
    }
}

/// A Contents index, and the packages that it speaks of.
pub(super) struct ContentsIndex {
    pub index: Index,
    pub kind: PackageKind,
    /// `None` for any.
    pub architecture: Option<String>,
}

#[derive(Default)]
pub(super) struct ArchiveLayout {
    pub packages: Vec<(Index, PackageKind)>,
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
        let wants_contents = mirror.on_demand && !config.skip_contents_publishing;
        if mirror.is_flat() {
            layout
                .packages
                .push((find("Packages".into()), PackageKind::Binary));
            if mirror.download_sources {
                layout
                    .packages
                    .push((find("Sources".into()), PackageKind::Source));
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
        if wants_contents && layout.contents.is_empty() {
            layout.add_contents(mirror, release, "");
            layout.contents_is_whole = true;
        }
        layout
    }

    pub fn indexes(&self) -> impl Iterator<Item = &Index> {
        let named = self.installers.iter().chain(&self.translations);
        (self.packages.iter().map(|(index, _)| index))
            .chain(named.map(|(index, _)| index))
            .chain(self.contents.iter().map(|contents| &contents.index))
    }

    fn add_packages(&mut self, mirror: &Mirror, release: &Release, directory: &str) {
        let find = |path| Index::find(release, path);
        let all_is_repeated =
            release.fields.words("No-Support-for-Architecture-all") == ["Packages"];
        let mut kinds = vec![("", PackageKind::Binary)];
        if mirror.download_udebs {
            kinds.push(("debian-installer/", PackageKind::Udeb));
        }
        for (below, kind) in kinds {
            let index = |arch: &str| find(format!("{directory}/{below}binary-{arch}/Packages"));
            let machines = || mirror.architectures.iter().filter(|arch| *arch != "all");
            self.packages
                .extend(machines().map(|arch| (index(arch), kind)));
            let (all, only_all) = (index("all"), machines().next().is_none());
            if only_all || (all.is_listed() && !all_is_repeated) {
                self.packages.push((all, kind));
            }
        }
        if mirror.download_sources {
            let index = find(format!("{directory}/source/Sources"));
            self.packages.push((index, PackageKind::Source));
        }
        if mirror.download_installer {
            // Ubuntu 20.04 keeps them under another name.
            let images = if mirror.distribution == "focal" {
                "legacy-images"
            } else {
                "images"
            };
            for arch in &mirror.architectures {
                let path = format!("{directory}/installer-{arch}/current/{images}/SHA256SUMS");
                self.installers.push((find(path), arch.clone()));
            }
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

/// Takes over the fields of `release`, fills in the components and architectures that the user
/// left open, and checks those that were named.
pub(super) fn settle(mirror: &mut Mirror, release: &Release) -> Result<()> {
    let mut architectures = release.architectures();
    architectures.retain(|architecture| architecture != "source");
    architectures.sort();
    if !mirror.is_flat() || !architectures.is_empty() {
        // A Release that names no architectures promises nothing, so nothing can be checked.
        let unchecked = mirror.skip_architecture_check || architectures.is_empty();
        let offers =
            |name: &str| unchecked || name == "all" || architectures.iter().any(|a| a == name);
        choose(
            "architecture",
            &mut mirror.architectures,
            &architectures,
            offers,
        )?;
    }
    if !mirror.is_flat() {
        let listed = release.components();
        let directories: Vec<_> = (listed.iter())
            .map(|name| component_directory(release, name))
            .collect();
        let unchecked = mirror.skip_component_check || listed.is_empty();
        let offers = |name: &str| unchecked || listed.iter().any(|full| ends_in(full, name));
        choose("component", &mut mirror.components, &directories, offers)?;
    }
    (mirror.architectures.iter()).try_for_each(|name| names::check_architecture(name))?;
    (mirror.components.iter()).try_for_each(|name| names::check_component(name))?;

    let fields = release.fields.fields().map(|(name, value)| {
        let value = String::from_utf8_lossy(value);
        match name {
            // aptly prints this one with the white space around it.
            "Description" => (name.to_owned(), format!(" {value}\n")),
            _ => (name.to_owned(), value.into_owned()),
        }
    });
    mirror.release = fields.collect();
    Ok(())
}

fn choose(
    what: &'static str,
    chosen: &mut Vec<String>,
    offered: &[String],
    offers: impl Fn(&str) -> bool,
) -> Result<(), MirrorError> {
    if let Some(name) = chosen.iter().find(|name| !offers(name)) {
        let (name, offered) = (name.clone(), offered.join(" "));
        return Err(MirrorError::NotOffered {
            what,
            name,
            offered,
        });
    }
    if chosen.is_empty() {
        *chosen = offered.to_vec();
    }
    if chosen.is_empty() {
        return Err(MirrorError::NoneOffered(what));
    }
    Ok(())
}

/// Debian's security archive calls a component `updates/main`, and keeps its indexes in `main`.
fn component_directory(release: &Release, component: &str) -> String {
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

fn ends_in(full: &str, name: &str) -> bool {
    let before = full.strip_suffix(name);
    before.is_some_and(|before| before.is_empty() || before.ends_with('/'))
}
