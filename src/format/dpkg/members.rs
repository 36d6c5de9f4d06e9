//! What dpkg demands of the files in the two members of a package.

use std::collections::HashSet;
use std::io::{self, BufRead, BufReader, Read};

use bstr::ByteSlice;
use tar::EntryType;

use super::trim_end;
use crate::format::deb::{TarEntry, relative};
use crate::format::{FormatError, limits, names};

/// dpkg's buffers hold this much of a line, with its newline.
const CONFFILES_LINE_BYTES: u64 = 997;
const TRIGGERS_LINE_BYTES: u64 = 255;
const CONTROL_FILE_NAME_BYTES: usize = 100;
/// dpkg unpacks each file under its name with this at the end.
const UNPACKING_SUFFIX: &str = ".dpkg-new";

/// Judges the control member's files other than `control`.
#[derive(Default)]
pub struct ControlFiles {
    /// The conffiles that an upgrade is to remove, which the package must not hold.
    to_remove: HashSet<Vec<u8>>,
}

impl ControlFiles {
    pub fn check(&mut self, entry: &mut TarEntry) -> io::Result<()> {
        let top = entry.path.split_str("/").next().unwrap_or_default();
        if matches!(top, b"" | b".") {
            return Ok(());
        }
        let refuse = |reason| Err(invalid("file in the control member", top, reason));
        match entry.path {
            _ if entry.is_directory() || top != entry.path => refuse("it is a directory"),
            // dpkg passes over the names that hold a dot.
            _ if top.contains(&b'.') => Ok(()),
            _ if top.len() > CONTROL_FILE_NAME_BYTES => refuse("its name is too long"),
            b"conffiles" => {
                let what = "line in conffiles";
                check_lines(entry.content, what, CONFFILES_LINE_BYTES, |line| {
                    self.read_conffile(trim_end(line))
                })
            }
            b"triggers" => {
                let what = "line in triggers";
                check_lines(entry.content, what, TRIGGERS_LINE_BYTES, trigger_fault)
            }
            _ => Ok(()),
        }
    }

    fn read_conffile(&mut self, line: &[u8]) -> Option<&'static str> {
        match line.strip_prefix(b"remove-on-upgrade /") {
            Some(_) if self.to_remove.len() == limits::CONFFILES_TO_REMOVE => {
                return Some("too many conffiles are to be removed");
            }
            Some(path) => drop(self.to_remove.insert(relative(path).to_vec())),
            None if line.is_empty() || line.starts_with(b"/") => {}
            None => return Some("expected an absolute path"),
        }
        None
    }
}

/// Judges an entry of the data member.
pub fn check_data_entry(entry: &TarEntry, control_files: &ControlFiles) -> io::Result<()> {
    let is_known = matches!(
        entry.kind,
        EntryType::Regular
            | EntryType::Directory
            | EntryType::Link
            | EntryType::Symlink
            | EntryType::Char
            | EntryType::Block
            | EntryType::Fifo
    );
    let longest_name = limits::PATH_SEGMENT_BYTES - UNPACKING_SUFFIX.len();
    let reason = if entry.has_pax_header {
        "it has a PAX header, and dpkg reads only the GNU and ustar formats of tar"
    } else if !is_known {
        "dpkg does not unpack this kind of tar entry"
    } else if entry.path.contains(&b'\n') {
        "it holds a newline"
    } else if entry.path.len() as u64 > limits::INSTALLED_PATH_BYTES {
        let (what, limit) = ("a path", limits::INSTALLED_PATH_BYTES);
        return Err(io::Error::other(FormatError::TooLarge { what, limit }));
    } else if (entry.path.split_str("/")).any(|name| name.len() > longest_name) {
        "a part of it is over the limit of 246 bytes"
    } else if climbs_out(entry.path) {
        "it leads out of the directory that the package is installed into"
    } else if control_files.to_remove.contains(entry.path) {
        "conffiles marks it remove-on-upgrade"
    } else {
        return Ok(());
    };
    Err(invalid("path", entry.path, reason))
}

fn climbs_out(path: &[u8]) -> bool {
    let step = |depth: usize, name: &[u8]| match name {
        b"" | b"." => Some(depth),
        b".." => depth.checked_sub(1),
        _ => Some(depth + 1),
    };
    path.split_str("/").try_fold(0, step).is_none()
}

fn check_lines(
    content: &mut dyn Read,
    what: &'static str,
    longest: u64,
    mut fault: impl FnMut(&[u8]) -> Option<&'static str>,
) -> io::Result<()> {
    let (mut content, mut line) = (BufReader::new(content), Vec::new());
    while (&mut content).take(longest).read_until(b'\n', &mut line)? > 0 {
        let reason = match line.strip_suffix(b"\n") {
            Some(line) if line.contains(&0) => Some("it holds a NUL byte"),
            Some(line) => fault(line),
            None => Some("it is too long, or does not end with a newline"),
        };
        if let Some(reason) = reason {
            return Err(invalid(what, line.trim_ascii_end(), reason));
        }
        line.clear();
    }
    Ok(())
}

fn trigger_fault(line: &[u8]) -> Option<&'static str> {
    let line = line.to_str_lossy();
    let mut words = line.split([' ', '\t']).filter(|word| !word.is_empty());
    let directive = words.next().filter(|word| !word.starts_with('#'))?;
    let (Some(name), None) = (words.next(), words.next()) else {
        return Some("expected a directive and the name of a trigger");
    };
    let is_path = name.starts_with('/') && !name.ends_with('/') && !name.contains("//");
    let is_word = names::check_package_name(name).is_ok() && !name.contains('_');
    let is_sound = match directive {
        "interest" | "interest-await" | "interest-noawait" => is_path || is_word,
        "activate" | "activate-await" | "activate-noawait" => true,
        _ => return Some("dpkg does not know the directive"),
    };
    let is_sound = is_sound && name.bytes().all(|byte| byte.is_ascii_graphic());
    (!is_sound).then_some("that is not the name of a trigger")
}

fn invalid(what: &'static str, value: &[u8], reason: &str) -> io::Error {
    io::Error::other(FormatError::invalid(what, &value.to_str_lossy(), reason))
}
