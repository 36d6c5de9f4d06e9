//! What may be used as a name. Whatever passes is safe in a path and in a field of an index.

use super::{FormatError, limits};

type Checked = Result<(), FormatError>;

/// Capitals and `_` are against Debian policy, but vendors' archives have them.
pub fn check_package_name(name: &str) -> Checked {
    check_word("package name", name, "+-._", limits::PACKAGE_NAME_BYTES)
}

/// Accepts any version that is safe to store, as other people's archives need.
/// That of an upload must also be one that dpkg takes.
pub fn check_version(version: &str) -> Checked {
    check_word("version", version, "+-.:~_", limits::VERSION_BYTES)
}

pub fn check_architecture(name: &str) -> Checked {
    check_word("architecture", name, "-_", limits::ARCHITECTURE_BYTES)
}

/// A component may have several parts, as in `updates/main`.
pub fn check_component(name: &str) -> Checked {
    check_listed_name("component", name)
}

/// A distribution may have several parts, as in `stable/updates`.
pub fn check_distribution(name: &str) -> Checked {
    check_listed_name("distribution", name)
}

/// `.` stands for no prefix.
pub fn check_prefix(prefix: &str) -> Checked {
    if prefix == "." {
        return Ok(());
    }
    check_archive_name("prefix", prefix)
}

/// The name of a package's file, without any directory.
pub fn check_file_name(name: &str) -> Checked {
    check_path("file name", name, limits::FILE_NAME_BYTES)?;
    refuse_characters("file name", name, |c| c == '/')
}

/// A path that stays below the directory it is joined to. It may start with `./`.
pub fn check_relative_path(path: &str) -> Checked {
    let path = path.strip_prefix("./").unwrap_or(path);
    check_path("path", path, limits::PATH_BYTES)
}

/// A name that stands in a list separated by spaces or commas, and in paths.
fn check_listed_name(what: &'static str, name: &str) -> Checked {
    check_archive_name(what, name)?;
    refuse_characters(what, name, |c| c.is_whitespace() || c == ',')
}

/// These become directories, and web servers and proxies often refuse any URL with `..` in it.
fn check_archive_name(what: &'static str, name: &str) -> Checked {
    if name.contains("..") {
        return Err(FormatError::invalid(what, name, "it holds '..'"));
    }
    check_path(what, name, limits::ARCHIVE_NAME_BYTES)
}

fn check_word(what: &'static str, word: &str, punctuation: &str, limit: usize) -> Checked {
    check_basics(what, word, limit)?;
    refuse_characters(what, word, |c| {
        !c.is_ascii_alphanumeric() && !punctuation.contains(c)
    })?;
    if !word.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        let reason = "it must start with a letter or a digit";
        return Err(FormatError::invalid(what, word, reason));
    }
    Ok(())
}

fn check_path(what: &'static str, path: &str, limit: usize) -> Checked {
    check_basics(what, path, limit)?;
    refuse_characters(what, path, |c| c.is_control() || c == '\\')?;
    for segment in path.split('/') {
        let reason = match segment {
            "" => "it has a stray '/'",
            ".." => "a part of it is '..'",
            "." => "a part of it is just '.'",
            _ if segment.trim() != segment => "it starts or ends with a space",
            _ if segment.len() > limits::PATH_SEGMENT_BYTES => "a part of it is too long",
            _ => continue,
        };
        return Err(FormatError::invalid(what, path, reason));
    }
    Ok(())
}

fn check_basics(what: &'static str, name: &str, limit: usize) -> Checked {
    let reason = if name.is_empty() {
        "it is empty".to_owned()
    } else if name.len() > limit {
        format!("it is longer than {limit} bytes")
    } else {
        return Ok(());
    };
    Err(FormatError::invalid(what, name, reason))
}

fn refuse_characters(what: &'static str, name: &str, refused: impl Fn(char) -> bool) -> Checked {
    match name.chars().find(|&c| refused(c)) {
        Some(c) => Err(FormatError::invalid(what, name, format!("it holds {c:?}"))),
        None => Ok(()),
    }
}
