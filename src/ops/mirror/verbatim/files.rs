//! Bringing the files of a copy into the pool.

use std::collections::{BTreeMap, HashSet};
use std::mem;

use rayon::prelude::*;

use super::choice::Choice;
use crate::error::{Error, Result};
use crate::format::{PackageFile, Sha256};
use crate::ops::Shelf;
use crate::ops::mirror::download::{Arrivals, Downloaded, Downloads, IfMissing, Wanted};
use crate::ops::mirror::packing::IndexPacking;
use crate::ops::mirror::places::Places;
use crate::ops::mirror::release::Upstream;
use crate::ops::mirror::sink::UNCHECKED_BYTES;
use crate::ops::mirror::trust::is_strong;
use crate::ops::mirror::{Milestone, MirrorError, Observer, UpdateOptions};
use crate::ops::verbatim::{
    CopiedPath, Copier, Named, Naming, NamingIndex, SignedRelease, naming_indexes, paths_in,
};
use crate::pool::Pins;
use crate::store::{Mirror, NamedFiles};

/// No more files than this wait in memory for their download.
const LONGEST_QUEUE: usize = 100_000;

pub(super) struct Gathering<'g> {
    shelf: &'g Shelf,
    mirror: &'g Mirror,
    upstream: &'g Upstream,
    places: Places,
    pins: &'g Pins,
    options: &'g UpdateOptions,
    observe: Observer<'g>,
    pub downloaded: Downloaded,
    /// Whether something that upstream lists was done without. The next update asks for it again.
    pub has_gaps: bool,
    /// Whether packages or images were, so that a list of them may name what the pool lacks.
    has_skipped: bool,
}

/// An index whose files have been seen to.
pub(super) struct NamedSet {
    pub index: NamingIndex,
    /// Those of packages are too many to keep, and are read again.
    paths: Option<Vec<CopiedPath>>,
    is_whole: bool,
}

impl<'g> Gathering<'g> {
    pub fn new(
        shelf: &'g Shelf,
        mirror: &'g Mirror,
        upstream: &'g Upstream,
        pins: &'g Pins,
        options: &'g UpdateOptions,
        observe: Observer<'g>,
    ) -> Result<Self> {
        Ok(Self {
            shelf,
            mirror,
            upstream,
            places: Places::new(mirror)?,
            pins,
            options,
            observe,
            downloaded: Downloaded::default(),
            has_gaps: false,
            has_skipped: false,
        })
    }

    /// Downloads what Release lists, and gives the paths that upstream really has. Even an
    /// on-demand mirror takes them all now, since upstream replaces them within hours.
    pub fn listed(&mut self, signed: &SignedRelease, choice: &Choice) -> Result<Vec<CopiedPath>> {
        let mut garbled = signed.release.garbled.iter();
        if let Some(path) = garbled.find(|path| choice.takes(path)) {
            self.leave_out(MirrorError::Garbled(path.clone()))?;
        }
        let mut paths = signed.paths(|path| choice.takes(path));
        if self.upstream.is_verified() {
            self.refuse_weak_sums(&paths)?;
        }
        self.pin(&paths)?;
        signed.store_documents(&self.shelf.pool)?;

        // Archives list the plain form of an index without having it, and some keep a stale one.
        let packed = paths.iter().map(CopiedPath::unpacked);
        let packed = packed.filter(|(packing, _)| *packing != IndexPacking::PLAIN);
        let packed: HashSet<&str> = packed.map(|(_, plain)| plain).collect();
        let (plain, others): (Vec<_>, Vec<_>) =
            (paths.iter().cloned()).partition(|file| packed.contains(file.path.as_str()));
        let if_missing = match self.options.skip_invalid {
            true => IfMissing::SkipWrong,
            false => IfMissing::Skip,
        };
        self.download_indexes(&others, if_missing)?;
        self.download_indexes(&plain, IfMissing::SkipWrong)?;
        self.judge_absent(&signed.directory, &paths)?;
        paths.retain(|file| self.has(file));
        Ok(paths)
    }

    /// An index is there if one of its forms is. Clients need those of packages, and one that
    /// upstream had before is more likely on its way than gone.
    fn judge_absent(&mut self, directory: &str, paths: &[CopiedPath]) -> Result<()> {
        let mut is_there = BTreeMap::new();
        for file in paths {
            // apt does not ask for an index that Release shows to be empty.
            *is_there.entry(file.unpacked().1).or_default() |=
                self.has(file) || file.sums.size == 0;
        }
        let held = (self.mirror.copy.as_ref())
            .and_then(|copy| paths_in(&self.shelf.store.read().ok()?, copy.listed).ok());
        let held: HashSet<&str> = held.iter().flatten().map(|it| it.unpacked().1).collect();
        for (path, _) in is_there
            .into_iter()
            .filter(|(_, is_there): &(_, bool)| !is_there)
        {
            let index = path.strip_prefix(directory).unwrap_or(path);
            let is_needed = Naming::of(directory, index).is_some_and(Naming::is_of_packages);
            if (is_needed || held.contains(path)) && !self.options.skip_missing {
                return Err(MirrorError::AbsentIndex(index.to_owned()).into());
            }
            self.do_without(index);
        }
        Ok(())
    }

    /// Downloads what the indexes among `listed` name, unless it is left for later.
    pub fn named(&mut self, directory: &str, listed: &[CopiedPath]) -> Result<Vec<NamedSet>> {
        let (mut sets, mut queue, mut patches) = (Vec::new(), Vec::new(), Vec::new());
        for index in naming_indexes(directory, listed) {
            let is_of_packages = index.naming.is_of_packages();
            let mut set = NamedSet {
                index,
                paths: None,
                is_whole: true,
            };
            if !(is_of_packages && self.mirror.on_demand) {
                let paths = self.paths_of(&mut set)?;
                if set.index.naming == Naming::Patches {
                    self.pin(&paths)?;
                    patches.extend(paths.iter().cloned());
                } else if !self.mirror.on_demand {
                    self.pin(&paths)?;
                    queue.extend(self.lacking(&paths));
                }
                set.paths = (!is_of_packages).then_some(paths);
            }
            sets.push(set);
            if queue.len() >= LONGEST_QUEUE {
                self.download_packages(mem::take(&mut queue))?;
            }
        }
        // apt takes the whole index if a patch fails.
        self.download_indexes(&patches, IfMissing::SkipWrong)?;
        self.download_packages(queue)?;
        Ok(sets)
    }

    /// The listing of a set. Call it under a hold.
    pub fn write(&mut self, copier: &Copier, mut set: NamedSet) -> Result<NamedFiles> {
        let is_on_demand = self.mirror.on_demand && set.index.naming != Naming::Patches;
        let may_lack = !is_on_demand && (self.has_skipped || set.index.naming == Naming::Patches);
        if let Some(held) = self.unchanged(&set.index).filter(|_| !may_lack) {
            return Ok(held);
        }
        let mut paths = match set.paths.take() {
            Some(paths) => paths,
            None if is_on_demand => self.paths_of(&mut set)?,
            None => self.read(&set.index)?.paths,
        };
        let named = paths.len();
        paths.retain(|file| !may_lack || self.has(file));
        let is_whole = set.is_whole && paths.len() == named;
        let previous = self.held(&set.index).map(|held| held.listing);
        Ok(NamedFiles {
            made_from: is_whole.then(|| self.made_from(&set.index)),
            listing: copier.listing(paths, is_on_demand.then_some(self.mirror.id), previous)?,
        })
    }

    fn held(&self, index: &NamingIndex) -> Option<NamedFiles> {
        self.mirror.copy.as_ref()?.named.get(&index.path).copied()
    }

    fn unchanged(&self, index: &NamingIndex) -> Option<NamedFiles> {
        let is_same = |held: &NamedFiles| held.made_from == Some(self.made_from(index));
        let is_stored = |held: &NamedFiles| {
            (self.shelf.store.read()).is_ok_and(|txn| txn.listing(held.listing).is_ok())
        };
        (self.held(index)).filter(|held| !self.options.force && is_same(held) && is_stored(held))
    }

    fn made_from(&self, index: &NamingIndex) -> Sha256 {
        let on_demand = [u8::from(self.mirror.on_demand)];
        let directory = self.upstream.source.dist.as_bytes();
        Sha256::of(&[&index.digest().0[..], &on_demand, directory].concat())
    }

    /// What the index names, once its flaws are judged.
    fn paths_of(&mut self, set: &mut NamedSet) -> Result<Vec<CopiedPath>> {
        // A listing has one sum of each patch, and their paths by hash take them all.
        let held = self.unchanged(&set.index);
        if let Some(held) = held.filter(|_| set.index.naming != Naming::Patches) {
            return paths_in(&self.shelf.store.read()?, held.listing);
        }
        let named = self.read(&set.index)?;
        set.is_whole = named.unusable.is_empty() && named.missing.is_empty();
        for (name, reason) in named.unusable {
            let (index, source) = (set.index.path.clone(), Error::from(reason));
            self.leave_out(MirrorError::BadEntry {
                index,
                name,
                source,
            })?;
        }
        named.missing.iter().for_each(|path| self.do_without(path));
        if set.index.naming.is_of_packages() {
            self.refuse_weak_sums(&named.paths)?;
        }
        Ok(named.paths)
    }

    fn read(&self, index: &NamingIndex) -> Result<Named> {
        let source = &self.upstream.source;
        let measure = |path: &str| match (source.downloader)
            .measure(&source.root.join(path), UNCHECKED_BYTES)
        {
            Err(error) if error.is_missing() => Ok(None),
            size => Ok(Some(size?)),
        };
        index.read(&self.shelf.pool, &measure)
    }

    fn refuse_weak_sums(&self, paths: &[CopiedPath]) -> Result<()> {
        match paths.iter().find(|file| !is_strong(&file.sums)) {
            Some(weak) if !self.options.trust.allows_weak_sums(self.shelf) => {
                Err(MirrorError::WeakSums(weak.path.clone()).into())
            }
            _ => Ok(()),
        }
    }

    fn leave_out(&self, problem: MirrorError) -> Result<()> {
        if !self.options.skip_invalid {
            return Err(problem.into());
        }
        self.shelf.reporter.warning(&format!("left out: {problem}"));
        Ok(())
    }

    fn do_without(&mut self, path: &str) {
        let warning = format!("upstream lists {path}, but does not have it");
        self.shelf.reporter.warning(&warning);
        self.has_gaps = true;
    }

    fn has(&self, file: &CopiedPath) -> bool {
        self.shelf.pool.contains(&file.pool_file())
    }

    fn pin(&self, paths: &[CopiedPath]) -> Result<()> {
        let _hold = self.shelf.hold()?;
        for some in paths.chunks(4096) {
            let files = Vec::from_iter(some.iter().map(CopiedPath::pool_file));
            self.pins.add(&files)?;
        }
        Ok(())
    }

    fn lacking(&self, paths: &[CopiedPath]) -> Vec<PackageFile> {
        let (pool, mirror) = (&self.shelf.pool, self.mirror.id);
        let lacking = (paths.par_iter()).filter(|file| !pool.contains(&file.pool_file()));
        lacking.map(|file| file.fetched_from(mirror)).collect()
    }

    fn download_indexes(&mut self, paths: &[CopiedPath], if_missing: IfMissing) -> Result<()> {
        let (files, observe) = (self.lacking(paths), self.observe);
        // The queue that is announced is that of the packages.
        let quietly = |milestone: Milestone| {
            if !matches!(milestone, Milestone::Queued(_)) {
                observe(milestone);
            }
        };
        self.download(files, if_missing, &quietly).map(drop)
    }

    fn download_packages(&mut self, files: Vec<PackageFile>) -> Result<()> {
        let if_missing = match self.options.skip_missing {
            true => IfMissing::Skip,
            false => IfMissing::OfferToSkip,
        };
        let missing = self.download(files, if_missing, self.observe)?.missing;
        for path in BTreeMap::from_iter(missing).keys() {
            self.do_without(path);
            self.has_skipped = true;
        }
        Ok(())
    }

    fn download(
        &mut self,
        mut files: Vec<PackageFile>,
        if_missing: IfMissing,
        observe: Observer,
    ) -> Result<Arrivals> {
        let places = &self.places;
        let downloads = Downloads {
            shelf: self.shelf,
            downloader: &self.upstream.source.downloader,
            locate: &|file| places.of(file),
            pins: Some(self.pins),
            ignore_checksums: false,
            if_missing,
            observe,
        };
        let wanted = files.iter_mut().map(|file| Wanted {
            file,
            is_settled: true,
        });
        let arrivals = downloads.all(wanted.collect())?;
        self.downloaded.files += arrivals.downloaded.files;
        self.downloaded.bytes += arrivals.downloaded.bytes;
        Ok(arrivals)
    }
}
