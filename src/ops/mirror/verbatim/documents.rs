//! The files of an archive that no signed list names: the Release files, and a few beside them.

use std::collections::BTreeMap;

use bstr::ByteSlice;

use crate::error::{Error, Result, ResultExt};
use crate::fetch::FetchError;
use crate::format::{clearsigned, names};
use crate::ops::Shelf;
use crate::ops::mirror::Trust;
use crate::ops::mirror::layout::installer_lists;
use crate::ops::mirror::packing::IndexPacking;
use crate::ops::mirror::release::{Source, Upstream};
use crate::ops::verbatim::SignedRelease;
use crate::store::Mirror;

const UPGRADER: &str = "main/dist-upgrader-all/current";
const ANNOUNCEMENTS: [&str; 3] = [
    "ReleaseAnnouncement",
    "DevelReleaseAnnouncement",
    "EOLReleaseAnnouncement",
];

type Documents = BTreeMap<String, Vec<u8>>;

/// Upstream's Release in all its forms, verified and judged as for an update. `mirror` need not be
/// stored.
pub fn signed_release(shelf: &Shelf, mirror: &Mirror, trust: &Trust) -> Result<SignedRelease> {
    let upstream = Upstream::contact(shelf, mirror, trust, None)?;
    let mut signed = as_received(&upstream);
    add_other_forms(shelf, &upstream.source, &mut signed.documents);
    Ok(signed)
}

/// Also says whether nothing was left out that a later update may find.
pub(super) fn gather(
    shelf: &Shelf,
    mirror: &Mirror,
    upstream: &Upstream,
) -> Result<(SignedRelease, bool)> {
    let (mut signed, source) = (as_received(upstream), &upstream.source);
    let is_whole = add_other_forms(shelf, source, &mut signed.documents);
    if upstream.is_unlisted() {
        add_unlisted_indexes(mirror, source, &mut signed.documents)?;
    }
    if mirror.components.iter().any(|name| name == "main") {
        add_upgrader(shelf, mirror, source, &mut signed.documents)?;
        if mirror.download_installer {
            add_image_lists(shelf, mirror, source, &mut signed)?;
        }
    }
    Ok((signed, is_whole))
}

fn as_received(upstream: &Upstream) -> SignedRelease {
    SignedRelease {
        directory: upstream.source.dist.clone(),
        release: upstream.release.clone(),
        signers: upstream.signers.clone(),
        documents: upstream.documents(),
    }
}

/// Halfway through a sync, upstream has the Release of another state. apt does not need it.
fn add_other_forms(shelf: &Shelf, source: &Source, documents: &mut Documents) -> bool {
    let added = try_other_forms(shelf, source, documents);
    if let Err(error) = &added {
        let warning = format!("Release and Release.gpg are left out: {error}");
        shelf.reporter.warning(&warning);
    }
    added.is_ok()
}

fn try_other_forms(shelf: &Shelf, source: &Source, documents: &mut Documents) -> Result<()> {
    if documents.contains_key("Release.gpg") {
        return Ok(());
    }
    let plain = match (documents.get("Release"), documents.get("InRelease")) {
        (Some(plain), _) => plain.clone(),
        (None, None) => return Ok(()),
        (None, Some(inline)) => {
            let Some(plain) = source.get("Release")? else {
                return Ok(());
            };
            if !is_same_text(&clearsigned::content(inline)?, &plain) {
                return Err(super::MirrorError::ReleasesDiffer.into());
            }
            plain
        }
    };
    if let Some(signature) = source.get("Release.gpg")? {
        source.verify(shelf, "Release", &plain, &signature)?;
        documents.insert("Release.gpg".to_owned(), signature);
    }
    documents.insert("Release".to_owned(), plain);
    Ok(())
}

/// An inline signature does not cover the white space at the end of a line.
fn is_same_text(a: &[u8], b: &[u8]) -> bool {
    let [a, b] = [a, b].map(|text| text.trim_ascii_end().lines().map(<[u8]>::trim_ascii_end));
    a.eq(b)
}

/// As apt does for an unsigned archive that lists none, they are found by trying their names.
fn add_unlisted_indexes(mirror: &Mirror, source: &Source, documents: &mut Documents) -> Result<()> {
    let mut indexes = Vec::new();
    if mirror.is_flat() {
        indexes.push("Packages".to_owned());
        indexes.extend(mirror.download_sources.then(|| "Sources".to_owned()));
    }
    for component in &mirror.components {
        let binaries = mirror.architectures.iter().map(String::as_str);
        let binaries = binaries.chain(["all"]);
        indexes.extend(binaries.map(|name| format!("{component}/binary-{name}/Packages")));
        indexes.extend((mirror.download_sources).then(|| format!("{component}/source/Sources")));
    }
    for index in indexes {
        for packing in IndexPacking::PREFERRED {
            add_if_there(source, packing.path_of(&index), documents)?;
        }
    }
    Ok(())
}

/// What `do-release-upgrade` downloads. It checks the signature itself, with keys of its own.
fn add_upgrader(
    shelf: &Shelf,
    mirror: &Mirror,
    source: &Source,
    documents: &mut Documents,
) -> Result<()> {
    let codename = match mirror.release_field("Codename") {
        "" => &mirror.distribution,
        codename => codename,
    };
    // Ubuntu's pockets have the upgrader of their release.
    let codename = codename.split('-').next().unwrap_or(codename);
    let tarball = format!("{UPGRADER}/{codename}.tar.gz");
    if names::check_file_name(codename).is_err() {
        return Ok(());
    }
    let Some(bytes) = probe(mirror, source, &tarball)? else {
        return Ok(());
    };
    let signature = format!("{tarball}.gpg");
    add_if_there(source, signature.clone(), documents)?;
    let signed = documents.get(&signature).map_or(&[][..], Vec::as_slice);
    if let Err(error) = source.verify(shelf, &tarball, &bytes, signed) {
        let warning = format!("{error}; it is copied all the same, for clients to judge");
        shelf.reporter.warning(&warning);
    }
    documents.insert(tarball, bytes);
    for name in ANNOUNCEMENTS {
        add_if_there(source, format!("{UPGRADER}/{name}"), documents)?;
        add_if_there(source, format!("{UPGRADER}/{name}.html"), documents)?;
    }
    Ok(())
}

/// Ubuntu signs the list of its installer's images apart from Release.
fn add_image_lists(
    shelf: &Shelf,
    mirror: &Mirror,
    source: &Source,
    signed: &mut SignedRelease,
) -> Result<()> {
    for (path, _) in installer_lists(mirror, "main") {
        if signed.release.files.contains_key(&path) {
            continue;
        }
        let Some(list) = probe(mirror, source, &path)? else {
            continue;
        };
        let signature = format!("{path}.gpg");
        add_if_there(source, signature.clone(), &mut signed.documents)?;
        let held = signed.documents.get(&signature);
        let verified = source.verify(shelf, &path, &list, held.map_or(&[][..], Vec::as_slice));
        verified.context("the installer's images (-with-installer=false leaves them out)")?;
        signed.documents.insert(path, list);
    }
    Ok(())
}

/// A file that few archives but Ubuntu's have. Others refuse an unknown path in many ways.
fn probe(mirror: &Mirror, source: &Source, path: &str) -> Result<Option<Vec<u8>>> {
    let is_refusal = |error: &Error| error.downcast_ref().is_some_and(FetchError::is_refusal);
    match source.get(path) {
        Err(error) if is_refusal(&error) && mirror.release_field("Origin") != "Ubuntu" => Ok(None),
        found => Ok(found?.filter(|bytes| !is_page(bytes))),
    }
}

/// Some servers answer every unknown path with one.
fn is_page(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().starts_with(b"<")
}

fn add_if_there(source: &Source, path: String, documents: &mut Documents) -> Result<()> {
    let found = source.get(&path)?;
    let found = found.filter(|bytes| path.ends_with(".html") || !is_page(bytes));
    documents.extend(found.map(|bytes| (path, bytes)));
    Ok(())
}
