//! The components and architectures that upstream offers, against those that a mirror asks for.

use super::MirrorError;
use super::layout::{component_directory, ends_in};
use crate::error::Result;
use crate::format::{Release, names};
use crate::store::Mirror;

/// Takes over the fields of `release`, and fills in the components and architectures that the user
/// left open.
pub(super) fn settle(mirror: &mut Mirror, release: &Release) -> Result<()> {
    if mirror.architectures.is_empty() {
        mirror.architectures = architectures(release);
    }
    if !mirror.is_flat() {
        if mirror.components.is_empty() {
            mirror.components = components(release);
        }
        let has_sources = release
            .files
            .keys()
            .any(|path| path.contains("/source/Sources"));
        if mirror.architectures.is_empty() && !has_sources {
            return Err(MirrorError::NoneOffered("architecture").into());
        }
        if mirror.components.is_empty() {
            return Err(MirrorError::NoneOffered("component").into());
        }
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

/// Upstream's Release tells clients of all that it has, so a verbatim mirror that was not told
/// which components or architectures to take keeps up with them.
pub(super) fn reopen(mirror: &mut Mirror) {
    if mirror.verbatim && mirror.follows_components {
        mirror.components.clear();
    }
    if mirror.verbatim && !mirror.chose_architectures {
        mirror.architectures.clear();
    }
}

/// Refuses a name that Release does not have. A Release that names none promises nothing.
pub(super) fn check(mirror: &Mirror, release: &Release) -> Result<(), MirrorError> {
    let not_offered = |what, name: &String, offered: Vec<String>| MirrorError::NotOffered {
        what,
        name: name.clone(),
        offered: offered.join(" "),
    };
    let (mut machines, listed) = (release.architectures(), release.components());
    machines.retain(|name| name != "source");
    let is_absent = |name: &&String| *name != "all" && !machines.contains(name);
    if let Some(name) = mirror.architectures.iter().find(is_absent)
        && !(mirror.skip_architecture_check || machines.is_empty())
    {
        return Err(not_offered("architecture", name, architectures(release)));
    }
    let is_absent = |name: &&String| !listed.iter().any(|full| ends_in(full, name));
    if let Some(name) = mirror.components.iter().find(is_absent)
        && !(mirror.skip_component_check || listed.is_empty())
    {
        return Err(not_offered("component", name, components(release)));
    }
    Ok(())
}

/// Whether the user has left the architectures open, so that no entry is for another one.
pub(super) fn takes_any_architecture(mirror: &Mirror, release: &Release) -> bool {
    // Older records do not say who chose, but then only a user can have left one out.
    let is_taken = |name: &String| name == "all" || mirror.architectures.contains(name);
    let offered = architectures(release);
    let takes_all = !offered.is_empty() && offered.iter().all(is_taken);
    !mirror.chose_architectures && (mirror.architectures.is_empty() || takes_all)
}

/// As Release names them, or else as the paths of its indexes do.
fn architectures(release: &Release) -> Vec<String> {
    let mut names = release.architectures();
    if names.is_empty() {
        let found = (release.files.keys())
            .filter_map(|path| path.split_once("/binary-")?.1.split_once("/Packages"));
        names.extend(found.map(|(name, _)| name.to_owned()));
    }
    names.retain(|name| name != "source");
    names.sort();
    names.dedup();
    names
}

fn components(release: &Release) -> Vec<String> {
    let listed = release.components();
    if !listed.is_empty() {
        return listed
            .iter()
            .map(|name| component_directory(release, name))
            .collect();
    }
    let found = (release.files.keys())
        .filter_map(|path| path.split_once("/binary-").or(path.split_once("/source/")));
    let mut names: Vec<_> = found
        .map(|(name, _)| name.trim_end_matches("/debian-installer").to_owned())
        .collect();
    names.sort();
    names.dedup();
    names
}
