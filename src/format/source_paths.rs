//! The paths in a source package, as `dpkg-source --skip-patches -x` would unpack it.

use std::io::{self, BufRead, BufReader, Read};

use super::deb::{decoder, walk_entries};
use super::{Compression, FormatError, limits};

/// The paths that one of a source package's files has given so far.
#[derive(Default)]
struct Paths {
    paths: Vec<Vec<u8>>,
    memory: u64,
}

impl Paths {
    fn push(&mut self, path: &[u8]) -> io::Result<()> {
        self.memory += (path.len() + size_of::<Vec<u8>>()) as u64;
        if self.memory > limits::PATH_LIST_BYTES {
            let (what, limit) = ("the list of paths", limits::PATH_LIST_BYTES);
            return Err(io::Error::other(FormatError::TooLarge { what, limit }));
        }
        self.paths.push(path.to_vec());
        Ok(())
    }
}

/// Takes each file that the .dsc lists, with its name.
pub fn read<'n, R: Read>(
    files: impl IntoIterator<Item = (&'n str, R)>,
) -> io::Result<Vec<Vec<u8>>> {
    let (mut paths, mut packaging) = (Vec::new(), None);
    for (name, file) in files {
        let file = BufReader::new(file);
        let stem = name
            .rsplit_once(".tar")
            .filter(|(_, end)| !end.ends_with(".asc"));
        match stem.map(|(stem, _)| stem) {
            Some(stem) if stem.ends_with(".debian") => packaging = Some(in_tarball(name, file)?),
            Some(stem) => {
                let component = stem.rsplit_once(".orig-").map(|(_, name)| name);
                let directory = component.map_or(String::new(), |name| format!("{name}/"));
                let inside = without_top_directory(in_tarball(name, file)?).into_iter();
                paths.extend(inside.map(|path| [directory.as_bytes(), &path].concat()));
            }
            None if name.ends_with(".diff.gz") => paths.extend(in_diff(file)?),
            None => {}
        }
    }
    if let Some(packaging) = packaging {
        paths.retain(|path| !path.starts_with(b"debian/"));
        paths.extend(packaging);
    }
    Ok(paths)
}

fn in_tarball(name: &str, file: impl BufRead) -> io::Result<Vec<Vec<u8>>> {
    let suffix = &name[name.rfind(".tar").unwrap_or(0)..];
    let mut found = Paths::default();
    walk_entries(
        decoder(suffix, file, limits::DATA_ARCHIVE_BYTES)?,
        |entry| {
            if entry.is_listed() {
                found.push(entry.path)?;
            }
            Ok(())
        },
    )?;
    Ok(found.paths)
}

/// A tarball that has one directory and nothing beside it stands for that directory's contents.
fn without_top_directory(mut paths: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let first = paths
        .first()
        .and_then(|path| path.split_inclusive(|byte| *byte == b'/').next());
    let top = first.unwrap_or_default().to_vec();
    if top.ends_with(b"/") && paths.iter().all(|path| path.starts_with(&top)) {
        paths
            .iter_mut()
            .for_each(|path| drop(path.drain(..top.len())));
    }
    paths
}

/// The files that the diff of format 1.0 touches, which include all of `debian/`.
fn in_diff(file: impl BufRead) -> io::Result<Vec<Vec<u8>>> {
    let mut text = BufReader::new(Compression::Gzip.decoder(file, limits::DATA_ARCHIVE_BYTES)?);
    let (mut found, mut last_three) = (Paths::default(), [const { Vec::new() }; 3]);
    loop {
        last_three.rotate_left(1);
        let [old, new, line] = &mut last_three;
        line.clear();
        if text
            .by_ref()
            .take(limits::TAR_HEADER_BYTES)
            .read_until(b'\n', line)?
            == 0
        {
            return Ok(found.paths);
        }
        if old.starts_with(b"--- ") && new.starts_with(b"+++ ") && line.starts_with(b"@@ ") {
            let name = new
                .split(|byte| b"\t\n".contains(byte))
                .next()
                .unwrap_or_default();
            if let Some(slash) = memchr::memchr(b'/', name) {
                found.push(&name[slash + 1..])?;
            }
        }
    }
}
