//! One entry of an index: whether a mirror takes it, and where its files are.

use jiff::Timestamp;

use super::MirrorError;
use super::layout::PackageIndex;
use crate::error::Result;
use crate::fetch::Address;
use crate::format::{Package, PackageKind, Stanza, Upstream, names};
use crate::query;
use crate::store::Mirror;

const VARIANT: &str = "Architecture-Variant";

pub(super) enum Verdict {
    Taken(Package),
    OtherArchitecture,
    /// It lacks this field, so apt passes over it.
    Incomplete(&'static str),
}

pub(super) struct EntryReader<'a> {
    pub mirror: &'a Mirror,
    pub root: &'a Address,
    pub takes_any_architecture: bool,
    pub ignore_checksums: bool,
    pub now: Timestamp,
}

impl EntryReader<'_> {
    pub fn read(&self, mut stanza: Stanza, index: &PackageIndex) -> Result<Verdict> {
        if index.kind != PackageKind::Source && stanza.get("Package").is_some() {
            let mut needed = ["Version", "Architecture"].into_iter();
            if let Some(field) = needed.find(|field| stanza.get(field).is_none()) {
                return Ok(Verdict::Incomplete(field));
            }
            mark_variant(&mut stanza, index);
            if !self.takes_any_architecture && !self.is_for_mirrored_architecture(&stanza) {
                return Ok(Verdict::OtherArchitecture);
            }
        }
        self.package(stanza, index.kind).map(Verdict::Taken)
    }

    /// A variant's index is filled up with the plain builds, so those are taken with it.
    fn is_for_mirrored_architecture(&self, stanza: &Stanza) -> bool {
        let mut mirrored = self.mirror.architectures.iter();
        let architecture = stanza.text("Architecture").unwrap_or_default();
        match stanza.text(VARIANT) {
            _ if architecture == "all" => true,
            Some(variant) if variant != architecture => mirrored.any(|name| *name == variant),
            _ => mirrored.any(|name| query::runs_on(&architecture, name)),
        }
    }

    fn package(&self, stanza: Stanza, kind: PackageKind) -> Result<Package> {
        let is_source = kind == PackageKind::Source;
        let place = stanza.text(if is_source { "Directory" } else { "Filename" });
        let place = place.unwrap_or_default().into_owned();
        let mut package = Package::from_index_stanza(stanza, kind)?;
        for file in &mut package.files {
            let path = if is_source {
                self.resolve(format!("{place}/{}", file.name))?
            } else {
                self.resolve(place.clone())?
            };
            if file.sums.kinds().next().is_none() && !self.ignore_checksums {
                return Err(MirrorError::NoChecksum(path).into());
            }
            let (mirror, seen) = (self.mirror.id.0, Some(self.now.as_second()));
            file.upstream = Some(Upstream { mirror, path, seen });
        }
        Ok(package)
    }

    /// Archives made by hand say `./x.deb`, `.//x.deb`, `/pool/x.deb` or `../pool/x.deb`, and apt
    /// takes them. What this gives has `..` only at its start, and stays on the server.
    fn resolve(&self, path: String) -> Result<String> {
        if !path.split('/').any(|part| matches!(part, "" | "." | "..")) {
            names::check_relative_path(&path)?;
            return Ok(path);
        }
        let (mut ups, mut parts) = (0, Vec::new());
        for part in path.split('/') {
            match part {
                "" | "." => {}
                ".." => ups += usize::from(parts.pop().is_none()),
                name => parts.push(name),
            }
        }
        if ups > self.root.depth() {
            return Err(MirrorError::LeavesServer(path).into());
        }
        let below = parts.join("/");
        names::check_relative_path(&below)?;
        Ok("../".repeat(ups) + &below)
    }
}

/// A tool that knows nothing of variants may have dropped the field. The file's name still tells,
/// and as a plain build it would crash older processors.
fn mark_variant(stanza: &mut Stanza, index: &PackageIndex) {
    let Some(listed_for) = &index.architecture else {
        return;
    };
    let is_named_for_it = |path: &str| {
        let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
        stem.rsplit('_').next() == Some(listed_for)
    };
    if query::base_of_variant(listed_for)
        .is_some_and(|base| stanza.get("Architecture") == Some(base.as_bytes()))
        && stanza.get(VARIANT).is_none()
        && is_named_for_it(&stanza.text("Filename").unwrap_or_default())
    {
        stanza.set(VARIANT, listed_for);
    }
}
