//! The paths that a publish changed, for those who purge a cache in front of it.

use std::collections::{BTreeMap, BTreeSet};

use crate::store::{Generation, Location, PublishedFile};

/// Of one directory of the prefix, such as `pool`. More are given as the directory and a `*`.
const MOST_PATHS: usize = 250;

/// The files under `dists/DIST` that are new, gone or different. A drop can take any file.
pub(super) fn of_indexes(
    location: &Location,
    before: Option<&Generation>,
    after: Option<&Generation>,
) -> Vec<String> {
    if after.is_none() {
        return vec![in_storage(location, "*")];
    }
    if let Some(copy) = after.or(before).and_then(|one| one.copy.as_ref()) {
        return vec![in_storage(location, &format!("{}*", copy.directory))];
    }
    let [before, after] = [before, after].map(|generation| -> BTreeMap<&String, &PublishedFile> {
        let files = generation.into_iter().flat_map(Generation::all_files);
        files.filter(|(_, file)| file.served).collect()
    });
    let mut changed = BTreeSet::from_iter(before.keys().chain(after.keys()).copied());
    changed.retain(|path| {
        let [old, new] = [&before, &after].map(|files| files.get(path).map(|file| &file.sums));
        old != new
    });
    let directory = format!("dists/{}/", location.distribution);
    if changed.len() > MOST_PATHS {
        return vec![in_storage(location, &format!("{directory}*"))];
    }
    let whole = |path| in_storage(location, &format!("{directory}{path}"));
    changed.into_iter().map(whole).collect()
}

pub(super) fn under_prefix<P: AsRef<[u8]>>(
    location: &Location,
    paths: impl IntoIterator<Item = P>,
) -> Vec<String> {
    let mut by_directory: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for path in paths {
        let path = String::from_utf8_lossy(path.as_ref());
        let directory = path.find('/').map_or("", |slash| &path[..=slash]);
        match by_directory.get_mut(directory) {
            Some(known) if known.len() > MOST_PATHS => {}
            Some(known) => _ = known.insert(path.into_owned()),
            None => _ = by_directory.insert(directory.to_owned(), [path.to_string()].into()),
        }
    }
    let told = by_directory.into_iter().flat_map(|(directory, paths)| {
        if paths.len() > MOST_PATHS {
            BTreeSet::from([directory + "*"])
        } else {
            paths
        }
    });
    told.map(|path| in_storage(location, &path)).collect()
}

fn in_storage(location: &Location, path: &str) -> String {
    match (location.directory(), path.strip_prefix('/')) {
        (_, Some(from_top)) => from_top.to_owned(),
        ("", None) => path.to_owned(),
        (prefix, None) => format!("{prefix}/{path}"),
    }
}
