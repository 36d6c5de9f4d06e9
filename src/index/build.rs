//! All the indexes of one generation.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::thread;

use super::contents::{Base, ContentsBuilder, Lists, Patch};
use super::files::{self, FileSpec, Files};
use super::overrides::Overrides;
use super::package_files::require_files;
use super::pdiffs::Pdiffs;
use super::segments;
use super::{ALL, PendingWrites, Placement, SOURCE, release};
use crate::error::{IoResultExt, Result};
use crate::format::{Compression, Package, PackageKey, PackageKind, Sha256};
use crate::pool::Pool;
use crate::report::Reporter;
use crate::store::{
    Counter, Generation, ListingId, Location, PublishOptions, PublishedComponent, PublishedFile,
    RefList, SourceId,
};

const CONTENTS_HEADER: &[u8] = b"FILE LOCATION\n";

static NO_FILES: Files = Files::new();

/// What one component is to show.
#[derive(Debug, Clone)]
pub struct ComponentInput {
    pub source: SourceId,
    pub source_name: String,
    pub refs: RefList,
    /// Files to publish as they are, by path under the component.
    pub extra_files: BTreeMap<String, PathBuf>,
}

/// The parts of a [`Generation`] that come before its Release. Every mtime is still to be set.
#[derive(Debug, Default)]
pub struct Indexes {
    pub components: BTreeMap<String, PublishedComponent>,
    pub files: Files,
    pub contents: BTreeMap<String, ListingId>,
}

impl From<Generation> for Indexes {
    fn from(generation: Generation) -> Self {
        Self {
            components: generation.components,
            files: generation.files,
            contents: generation.contents,
        }
    }
}

pub struct Builder<'b> {
    pub pending: &'b PendingWrites<'b>,
    pub pool: &'b Pool,
    pub reporter: &'b dyn Reporter,
    pub location: &'b Location,
    pub options: &'b PublishOptions,
}

impl Builder<'_> {
    /// Builds what differs from `previous`. The result does not depend on it; the cost does.
    pub fn build(
        &self,
        inputs: &BTreeMap<String, ComponentInput>,
        previous: Option<&Generation>,
    ) -> Result<Indexes> {
        let previous = previous.filter(|_| self.pending.is_trusting());
        let moved = self.pending.store().read()?.counter(Counter::Moved)?;

        let mut indexes = Indexes::default();
        for (name, input) in inputs {
            let before = previous.and_then(|generation| generation.components.get(name));
            let digest = self.digest(name, input)?;
            let component = match before.filter(|before| before.digest == Some(digest)) {
                Some(unchanged) => PublishedComponent {
                    source: input.source,
                    source_name: input.source_name.clone(),
                    ..unchanged.clone()
                },
                None => self.component(name, input, digest, moved, before)?,
            };
            indexes.components.insert(name.clone(), component);
        }
        if self.options.legacy_contents {
            let lists = inputs
                .iter()
                .map(|(name, input)| (name.as_str(), &input.refs));
            let base = previous.map(|generation| Base {
                lists: (generation.components.iter())
                    .map(|(name, component)| (name.as_str(), &component.refs))
                    .collect(),
                listings: &generation.contents,
            });
            let (patches, _) = self.prepare_contents(&lists.collect(), base, moved)?;
            let before = previous.map_or(&NO_FILES, |generation| &generation.files);
            (indexes.contents, indexes.files) = self.contents("", &patches, before)?;
        }
        Ok(indexes)
    }

    /// A component that shows its package files and has no index, for a tree that aptly indexed.
    pub fn bare_component(&self, name: &str, input: &ComponentInput) -> Result<PublishedComponent> {
        let moved = self.pending.store().read()?.counter(Counter::Moved)?;
        let pool =
            self.placement(name)
                .list(self.pending, &|_, _| Ok(()), &input.refs, moved, None)?;
        Ok(new_component(input, pool))
    }

    /// A file that Release does not list, such as Release itself.
    pub fn unlisted_file(&self, bytes: Vec<u8>) -> Result<PublishedFile> {
        let spec = FileSpec::plain(String::new(), vec![self.pending.put_chunk(bytes)]);
        let file = files::make(self.pending, &[spec], &[], &NO_FILES)?.swap_remove(0);
        Ok(PublishedFile {
            listed: false,
            ..file
        })
    }

    /// A listed file with the bytes of `source`.
    pub fn copied_file(&self, source: &Path) -> Result<PublishedFile> {
        let spec = self.copy(String::new(), source)?;
        Ok(files::make(self.pending, &[spec], &self.options.sums, &NO_FILES)?.swap_remove(0))
    }

    /// The bytes of a small file of this build, or of an earlier one.
    pub fn read(&self, file: &PublishedFile) -> Result<Vec<u8>> {
        self.pending
            .pieces(&self.pending.layout(file.layout)?.pieces)
    }

    fn copy(&self, path: String, source: &Path) -> Result<FileSpec> {
        let opened = File::open(source).on_file("open", source)?;
        let pieces = files::copy_in(self.pending, opened)?.on_file("read", source)?;
        Ok(FileSpec::plain(path, pieces))
    }

    fn placement<'p>(&'p self, component: &'p str) -> Placement<'p> {
        Placement {
            distribution: &self.location.distribution,
            component,
            options: self.options,
        }
    }

    fn digest(&self, name: &str, input: &ComponentInput) -> Result<Sha256> {
        let options = self.options;
        let extra_files = input.extra_files.iter().map(|(path, source)| {
            let state = source.metadata().map_or_else(
                |_| String::new(),
                |found| format!("{} {}.{}", found.len(), found.mtime(), found.mtime_nsec()),
            );
            format!("{path} {} {state}", source.display())
        });
        let digest = self
            .placement(name)
            .digest("component files")
            .refs(&input.refs)
            .number(segments::ENTRY_RENDERING)
            .number(options.skip_contents.into())
            .number(options.split_contents.into())
            .number(options.source_contents.into())
            .number(options.pdiffs.into())
            .texts(options.compression.iter().map(|kind| kind.extension()))
            .texts(options.sums.iter().map(|kind| kind.release_field()))
            .text(release::for_index(self.location, options, name, ""))
            .texts(extra_files);
        Ok(Overrides::new(&options.overrides)?.add_to(digest).finish())
    }

    fn component(
        &self,
        name: &str,
        input: &ComponentInput,
        digest: Sha256,
        moved: u64,
        before: Option<&PublishedComponent>,
    ) -> Result<PublishedComponent> {
        let lists = Lists::from([(name, &input.refs)]);
        let base = before.map(|before| Base {
            lists: Lists::from([(name, &before.refs)]),
            listings: &before.contents,
        });
        let (patches, is_whole) = self.prepare_contents(&lists, base, moved)?;

        // Merging Contents keeps only one core busy, and so does hashing an index.
        let files_before = before.map_or(&NO_FILES, |before| &before.files);
        thread::scope(|scope| {
            let contents =
                scope.spawn(|| self.contents(&format!("{name}/"), &patches, files_before));
            let mut files = self.make(self.index_specs(name, input)?, files_before)?;

            // Last, so that its lines are not in memory together with those of Contents.
            let base = before.map(|before| (&before.refs, before.pool));
            let placement = self.placement(name);
            let is_present = |key: &PackageKey, package: &Package| match patches
                .iter()
                .any(|patch| patch.has_read(key))
            {
                true => Ok(()),
                false => require_files(self.pool, package),
            };
            let pool = placement.list(self.pending, &is_present, &input.refs, moved, base)?;
            let (contents, contents_files) = contents
                .join()
                .unwrap_or_else(|panic| resume_unwind(panic))?;
            files.extend(contents_files);
            files.extend(self.pdiffs(name, input, files_before, &files)?);
            Ok(PublishedComponent {
                digest: is_whole.then_some(digest),
                files,
                contents,
                ..new_component(input, pool)
            })
        })
    }

    /// The patches of the indexes that were made here, and not copied.
    fn pdiffs(
        &self,
        name: &str,
        input: &ComponentInput,
        before: &Files,
        after: &Files,
    ) -> Result<Files> {
        let is_ours = |path: &&String| {
            let inside = &path[name.len() + 1..];
            let file = inside.rsplit('/').next().unwrap_or(inside);
            let is_index = ["Packages", "Sources"].contains(&file)
                || ["Translation-", "Contents-"]
                    .iter()
                    .any(|kind| file.starts_with(kind));
            let is_plain =
                !(Compression::ALL[1..].iter()).any(|kind| file.ends_with(kind.extension()));
            self.options.pdiffs && is_index && is_plain && !input.extra_files.contains_key(inside)
        };
        let pdiffs = Pdiffs {
            pending: self.pending,
            sums: &self.options.sums,
            before,
            after,
        };
        pdiffs.make(after.keys().filter(is_ours))
    }

    /// Of two with one path, the later counts.
    fn make(&self, specs: Vec<FileSpec>, before: &Files) -> Result<Files> {
        let made = files::make(self.pending, &specs, &self.options.sums, before)?;
        Ok(specs.into_iter().map(|spec| spec.path).zip(made).collect())
    }

    /// Every file of a component but Contents.
    fn index_specs(&self, name: &str, input: &ComponentInput) -> Result<Vec<FileSpec>> {
        // Extra files come first, so that an index of the same name replaces them.
        let mut specs = Vec::new();
        for (path, source) in &input.extra_files {
            specs.push(self.copy(format!("{name}/{path}"), source)?);
        }
        let mut indexes = segments::render(self.pending, self.placement(name), &input.refs)?;
        let has_udebs = indexes
            .keys()
            .any(|path| path.starts_with("debian-installer/"));
        let kinds = [PackageKind::Binary, PackageKind::Udeb];
        // These exist even when empty, since apt asks for them.
        for architecture in &self.options.architectures {
            for kind in &kinds[..1 + usize::from(has_udebs)] {
                let path = self.placement(name).index_path(*kind, architecture);
                let directory = path.rsplit_once('/').map_or("", |(directory, _)| directory);
                let text = release::for_index(self.location, self.options, name, architecture);
                let pieces = vec![self.pending.put_chunk(text.into_bytes())];
                specs.push(FileSpec::plain(
                    format!("{name}/{directory}/Release"),
                    pieces,
                ));
                indexes.entry(path).or_default();
            }
        }
        for (path, pieces) in indexes {
            let plain = FileSpec::plain(format!("{name}/{path}"), pieces);
            if !path.ends_with("/SHA256SUMS") {
                let kinds = self.options.compression.iter();
                specs.extend(kinds.map(|kind| plain.compressed(*kind)));
            }
            specs.push(plain);
        }
        Ok(specs)
    }

    /// The changes to the Contents of every architecture, and whether none was left out.
    fn prepare_contents(
        &self,
        lists: &Lists,
        base: Option<Base>,
        moved: u64,
    ) -> Result<(Vec<Patch>, bool)> {
        let builder = ContentsBuilder {
            pending: self.pending,
            pool: self.pool,
            reporter: self.reporter,
            overrides: Overrides::of_section(&self.options.overrides)?,
            is_split: self.options.split_contents,
            moved,
        };
        let (mut patches, mut is_whole) = (Vec::new(), true);
        for architecture in self.contents_architectures() {
            let patch = builder.prepare(architecture, lists, base.as_ref())?;
            is_whole &= patch.is_some();
            patches.extend(patch);
        }
        // A client reads two parts of a split Contents as one, which must have no holes.
        if self.options.split_contents && !is_whole {
            patches.clear();
        }
        let options = self.options;
        let has_sources = options.architectures.iter().any(|name| name == SOURCE);
        if has_sources && options.source_contents && !options.skip_contents {
            let patch = builder.prepare(SOURCE, lists, base.as_ref())?;
            is_whole &= patch.is_some();
            patches.extend(patch);
        }
        Ok((patches, is_whole))
    }

    fn contents_architectures(&self) -> BTreeSet<&str> {
        let names = self.options.architectures.iter().map(String::as_str);
        let mut names = BTreeSet::from_iter(
            names.filter(|name| *name != SOURCE && !self.options.skip_contents),
        );
        if self.options.split_contents && !names.is_empty() {
            names.insert(ALL);
        }
        names
    }

    /// The Contents listings by name, and their files.
    fn contents(
        &self,
        directory: &str,
        patches: &[Patch],
        before: &Files,
    ) -> Result<(BTreeMap<String, ListingId>, Files)> {
        let (mut listings, mut specs) = (BTreeMap::new(), Vec::new());
        let overrides = Overrides::of_section(&self.options.overrides)?;
        for patch in patches {
            listings.extend(patch.apply(self.pending, &overrides)?);
        }
        for (name, id) in &listings {
            let chunks = self.pending.listing(*id)?.chunks;
            if chunks.is_empty() {
                continue;
            }
            // aptly's heading, which apt-file takes for an entry. aptly has no Contents-source.
            let heading = (!name.ends_with(SOURCE)).then(|| CONTENTS_HEADER.to_vec());
            let mut pieces = Vec::from_iter(heading.map(|text| self.pending.put_chunk(text)));
            pieces.extend(chunks.iter().map(|chunk| chunk.piece));
            // apt wants the sums of the plain file, and downloads the compressed one.
            let mut plain = FileSpec::plain(format!("{directory}{name}"), pieces);
            plain.served = false;
            specs.extend([plain.compressed(Compression::Gzip), plain]);
        }
        Ok((listings, self.make(specs, before)?))
    }
}

fn new_component(input: &ComponentInput, pool: ListingId) -> PublishedComponent {
    PublishedComponent {
        source: input.source,
        source_name: input.source_name.clone(),
        refs: input.refs.clone(),
        digest: None,
        pool,
        files: BTreeMap::new(),
        contents: BTreeMap::new(),
    }
}
