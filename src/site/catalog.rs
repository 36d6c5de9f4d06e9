//! The packages of a prefix by name, as the files behind search and package pages.

use std::sync::Arc;

use bstr::ByteSlice;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::copied_paths::CopiedPaths;
use super::{DataFiles, changelogs};
use crate::error::Result;
use crate::format::{Package, PackageKey, PackageKind, compare_versions};
use crate::index::{InputDigest, Placement, PublishedPackage, SOURCE};
use crate::store::{Publication, PublishOptions, Reader};
use crate::view::PrefixState;

/// A package's page loads one file.
const MEAN_NAMES_IN_DETAILS: u64 = 256;
/// Search loads all its files. A multiple of the other, so that each covers whole runs.
const MEAN_NAMES_IN_SEARCH: u64 = 4 * MEAN_NAMES_IN_DETAILS;
const LONGEST_SUMMARY: usize = 120;

/// One component of one publication.
struct Component {
    distribution: String,
    name: String,
    options: PublishOptions,
    copied: Option<Arc<CopiedPaths>>,
}

impl Component {
    fn placement(&self) -> Placement<'_> {
        Placement {
            distribution: &self.distribution,
            component: &self.name,
            options: &self.options,
        }
    }
}

/// The packages of some names that follow each other.
struct NameRun {
    first_name: String,
    ends_search_file: bool,
    /// Each component that has any of them, with its keys one a line, by name.
    keys: Vec<(Arc<Component>, String)>,
    digest: [u8; 32],
}

pub(super) struct Catalog(Vec<Arc<NameRun>>);

/// A package in one component, as its page shows it.
#[derive(Serialize)]
struct Build {
    name: String,
    version: String,
    architecture: String,
    distribution: String,
    component: String,
    source: String,
    description: String,
    fields: Vec<(String, String)>,
    files: Vec<Download>,
    /// What apt puts in the place of `@CHANGEPATH@`.
    changelog: String,
}

#[derive(Serialize)]
struct Download {
    path: String,
    size: u64,
    sha256: Option<String>,
}

/// A name, its newest version and that one's summary.
type SearchRow = (String, String, String);

fn ends_run(name: &str, mean_length: u64) -> bool {
    xxh3_64(name.as_bytes()).is_multiple_of(mean_length)
}

impl Catalog {
    pub fn read(prefix: &PrefixState) -> Result<Self> {
        let (mut components, mut keys) = (Vec::new(), Vec::new());
        for Publication {
            id,
            location,
            current,
            ..
        } in prefix.publications
        {
            let copied = current.copy.as_ref().map(CopiedPaths::new).map(Arc::new);
            for (name, published) in &current.components {
                let component = Component {
                    distribution: location.distribution.clone(),
                    name: name.clone(),
                    options: current.options.clone(),
                    copied: copied.clone(),
                };
                let placement = component.placement();
                let keyring = current.clients.keyring_package.as_ref();
                let with_keyring = keyring.filter(|keyring| keyring.component == *name);
                let refs = with_keyring.map_or(&published.refs, |keyring| &keyring.refs);
                let own = prefix.txn.key_texts(refs)?.into_iter();
                let own = own.filter(|key| placement.publishes(PackageKey::arch_in(key)));
                keys.extend(own.map(|key| (PackageKey::name_in(key), components.len(), key)));
                // Upstream does not move a file, but another upstream may have it elsewhere.
                let upstream = copied.as_ref().map(|_| id.0.as_bytes());
                let digest = InputDigest::new("component").text(placement.entries_digest()?.0);
                let digest = digest.texts(upstream).finish();
                components.push((Arc::new(component), digest));
            }
        }
        keys.sort_by_key(|(name, ..)| *name);

        let runs = keys.chunk_by_mut(|a, b| a.0 == b.0 || !ends_run(a.0, MEAN_NAMES_IN_DETAILS));
        let runs = runs.map(|run| {
            let (first_name, last_name) = (run[0].0, run[run.len() - 1].0);
            run.sort_by_key(|(_, component, _)| *component);
            let (mut digest, mut keys) = (InputDigest::new("names"), Vec::new());
            for own in run.chunk_by(|a, b| a.1 == b.1) {
                let (component, placed) = &components[own[0].1];
                let lines: String = own.iter().flat_map(|(.., key)| [*key, "\n"]).collect();
                digest = digest.text(placed.0).text(&lines);
                keys.push((component.clone(), lines));
            }
            Arc::new(NameRun {
                first_name: first_name.to_owned(),
                ends_search_file: ends_run(last_name, MEAN_NAMES_IN_SEARCH),
                keys,
                digest: digest.finish().0,
            })
        });
        Ok(Self(runs.collect()))
    }

    /// Each file with the first name in it, in order.
    pub fn detail_files(&self, files: &mut DataFiles) -> Vec<(String, String)> {
        let add = |run: &Arc<NameRun>| {
            let (inputs, own) = (InputDigest::new("details").text(run.digest), run.clone());
            let file = files.add(inputs, move |txn| own.builds(txn));
            (run.first_name.clone(), file)
        };
        self.0.iter().map(add).collect()
    }

    /// In the order of their names.
    pub fn search_files(&self, files: &mut DataFiles) -> Vec<String> {
        let groups = self.0.split_inclusive(|run| run.ends_search_file);
        let add = |runs: &[Arc<NameRun>]| {
            let inputs = InputDigest::new("search").texts(runs.iter().map(|run| run.digest));
            let runs = runs.to_vec();
            files.add(inputs, move |txn| {
                let rows = runs.iter().map(|run| run.search_rows(txn));
                Ok(columns(rows.collect::<Result<Vec<_>>>()?.concat()))
            })
        };
        groups.map(add).collect()
    }
}

/// Like is compressed best beside like.
fn columns(rows: Vec<SearchRow>) -> (Vec<String>, Vec<String>, Vec<String>) {
    rows.into_iter().collect()
}

/// Binary packages before sources, and then the newest first.
fn by_prominence(a: (&str, &str), b: (&str, &str)) -> std::cmp::Ordering {
    let ((a_architecture, a_version), (b_architecture, b_version)) = (a, b);
    let by_kind = (a_architecture == SOURCE).cmp(&(b_architecture == SOURCE));
    by_kind.then_with(|| compare_versions(b_version, a_version))
}

impl NameRun {
    fn builds(&self, txn: &Reader) -> Result<Vec<Build>> {
        let mut builds = Vec::new();
        for (component, keys) in &self.keys {
            let published = component.placement().published(txn, keys.lines())?;
            let published = published.into_iter();
            let listed = published.filter(|one| one.package.kind != PackageKind::Installer);
            for PublishedPackage { package, paths } in listed {
                let paths = match &component.copied {
                    Some(copied) => (package.files.iter().map(|file| copied.of(txn, file)))
                        .collect::<Result<_>>()?,
                    None => paths.into_iter().map(Some).collect(),
                };
                builds.push(Build::new(component, &package, paths));
            }
        }
        builds.sort_by(|a, b| {
            let [a_rank, b_rank] = [a, b].map(|one| (&*one.architecture, &*one.version));
            (a.name.cmp(&b.name)).then_with(|| by_prominence(a_rank, b_rank))
        });
        Ok(builds)
    }

    fn search_rows(&self, txn: &Reader) -> Result<Vec<SearchRow>> {
        let keys = self.keys.iter().flat_map(|(component, keys)| {
            (keys.lines()).map(move |key| (PackageKey::name_in(key), key, component))
        });
        let mut keys = Vec::from_iter(keys);
        keys.sort_by(|a, b| {
            let [a_rank, b_rank] =
                [a.1, b.1].map(|key| (PackageKey::arch_in(key), PackageKey::version_in(key)));
            a.0.cmp(b.0).then_with(|| by_prominence(a_rank, b_rank))
        });
        keys.dedup_by_key(|(name, ..)| *name);

        let mut rows = Vec::new();
        for (name, key, component) in keys {
            let published = component.placement().published(txn, [key].into_iter())?;
            let packages = published.into_iter().map(|one| one.package);
            for package in packages.filter(|one| one.kind != PackageKind::Installer) {
                let description = package.control.text("Description").unwrap_or_default();
                let summary = description.lines().next().unwrap_or_default().trim();
                let summary = summary.chars().take(LONGEST_SUMMARY).collect();
                rows.push((name.to_owned(), package.version().to_owned(), summary));
            }
        }
        Ok(rows)
    }
}

impl Build {
    fn new(component: &Component, package: &Package, paths: Vec<Option<String>>) -> Self {
        const SHOWN_ELSEWHERE: [&str; 5] = [
            "Package",
            "Version",
            "Description",
            "Description-md5",
            "Package-List",
        ];
        let fields = package.control.fields();
        let fields = fields.filter(|(name, _)| !SHOWN_ELSEWHERE.contains(name));
        let fields = fields.map(|(name, value)| (name.to_owned(), value.to_str_lossy().into()));
        let files = (package.files.iter().zip(paths)).filter_map(|(file, path)| {
            Some(Download {
                path: path?,
                size: file.sums.size,
                sha256: file.sums.sha256.map(|sum| sum.to_string()),
            })
        });
        let (source, version) = (package.source_name(), package.source_version());
        Self {
            name: package.name().to_owned(),
            version: package.version().to_owned(),
            architecture: package.built_for().to_owned(),
            distribution: component.distribution.clone(),
            component: component.name.clone(),
            source: source.to_owned(),
            description: description(package),
            fields: fields.collect(),
            files: files.collect(),
            changelog: changelogs::change_path(&component.name, source, version),
        }
    }
}

/// Debian's indexes have only the first line, and the rest in a translation.
fn description(package: &Package) -> String {
    let own = package.control.text("Description").unwrap_or_default();
    let english = package.translations.get("en");
    let english = english.and_then(|stanza| stanza.text("Description-en"));
    let fuller = english.filter(|english| english.starts_with(own.trim_end()));
    fuller.unwrap_or(own).into_owned()
}
