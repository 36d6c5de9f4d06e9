//! The images of the Debian installer, which are listed in a SHA256SUMS and not in an index.

use std::io::Read;

use uuid::Uuid;

use super::indexes::{Indexes, unreadable};
use super::layout::Index;
use super::sink::UNCHECKED_BYTES;
use super::{MirrorError, UpdateOptions};
use crate::error::{Result, ResultExt};
use crate::format::{Checksums, HashKind, Package, PackageFile, Upstream, limits, names};

/// `None` where there are none, as in most components.
pub(super) fn read(
    indexes: &Indexes,
    index: &Index,
    architecture: &str,
    mirror: Uuid,
    options: &UpdateOptions,
) -> Result<Option<Package>> {
    let source = &indexes.upstream.source;
    let mut listing = Vec::new();
    if !index.is_listed() {
        listing = source
            .get_signed(indexes.shelf, &index.path)?
            .unwrap_or_default();
    } else if let Some(text) = indexes.open_optional(index)? {
        let read = text.take(limits::RELEASE_BYTES).read_to_end(&mut listing);
        read.map_err(|error| unreadable(index, error))?;
    }

    let directory = format!(
        "{}{}",
        source.dist,
        index.path.trim_end_matches("SHA256SUMS")
    );
    let mut files = Vec::new();
    for line in String::from_utf8_lossy(&listing).lines() {
        let line = line.trim();
        if line.is_empty() {
            continue;
        }
        let (hex, name) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        // sha256sum marks files that it read in binary mode.
        let name = name.trim_start().trim_start_matches('*');
        let mut sums = Checksums::default();
        sums.set_hex(HashKind::Sha256, hex).context(&index.path)?;
        names::check_relative_path(name).context(&index.path)?;

        let path = format!("{directory}{}", name.trim_start_matches("./"));
        let address = source.root.join(&path);
        sums.size = match source.downloader.measure(&address, UNCHECKED_BYTES) {
            Err(error) if error.is_missing() && options.skip_missing => {
                indexes.do_without(&path);
                continue;
            }
            Err(error) => {
                let (failures, could_skip) = (vec![error.into()], true);
                return Err(MirrorError::Downloads {
                    failures,
                    could_skip,
                }
                .into());
            }
            Ok(size) => size,
        };
        let mut file = PackageFile::new(name, sums);
        let seen = Some(indexes.shelf.now().as_second());
        file.upstream = Some(Upstream { mirror, path, seen });
        files.push(file);
    }
    let package = (!files.is_empty()).then(|| Package::installer(architecture, files));
    package.transpose().context(&index.path)
}
