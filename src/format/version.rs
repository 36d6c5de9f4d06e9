//! Package versions, in dpkg's order.

use std::cmp::Ordering;

use super::FormatError;

/// Fails for a version that dpkg refuses, as a package's own or in a relation.
pub(super) fn check_as_dpkg(text: &str) -> Result<(), FormatError> {
    let unsigned = without_epoch_sign(text);
    let (epoch, upstream, revision) = split(unsigned);
    let is_refused = |c: &char| !c.is_ascii_alphanumeric() && !"+-.:~".contains(*c);
    if let Some(c) = text.chars().find(is_refused) {
        let reason = format!("it holds {c:?}");
        return Err(FormatError::invalid("version", text, reason));
    }
    let reason = if text.is_empty() {
        "it is empty"
    } else if epoch.is_empty() && text.contains(':') {
        "the epoch before ':' is not a number"
    } else if !epoch.is_empty() && epoch.parse::<i32>().is_err() {
        "the epoch is too large"
    } else if !upstream.starts_with(|c: char| c.is_ascii_digit()) {
        "the upstream version must start with a digit"
    } else if text.ends_with('-') {
        "the revision after '-' is empty"
    } else if revision.contains(':') {
        "the revision holds ':'"
    } else {
        return Ok(());
    };
    Err(FormatError::invalid("version", text, reason))
}

/// dpkg reads `+1:2` as `1:2`, and `-0:2` as `0:2`.
pub(super) fn without_epoch_sign(version: &str) -> &str {
    let Some(rest) = version.strip_prefix(['+', '-']) else {
        return version;
    };
    let (epoch, _) = split_epoch(rest);
    let is_negative = version.starts_with('-') && epoch.contains(|digit| digit != '0');
    if epoch.is_empty() || is_negative {
        return version;
    }
    rest
}

/// Orders as `dpkg --compare-versions` does, and is a total order on any other text too.
pub fn compare_versions(left: &str, right: &str) -> Ordering {
    if left == right {
        return Ordering::Equal;
    }
    let (left, right) = (split(left), split(right));
    compare_numbers(left.0.as_bytes(), right.0.as_bytes())
        .then_with(|| compare_parts(left.1.as_bytes(), right.1.as_bytes()))
        .then_with(|| compare_parts(left.2.as_bytes(), right.2.as_bytes()))
}

/// A version as it stands in file names.
pub fn without_epoch(version: &str) -> &str {
    split_epoch(version).1
}

/// The epoch, empty if there is none, and the rest.
fn split_epoch(version: &str) -> (&str, &str) {
    let digits = version.bytes().take_while(u8::is_ascii_digit).count();
    match version[digits..].strip_prefix(':') {
        Some(rest) if digits > 0 => (&version[..digits], rest),
        _ => ("", version),
    }
}

/// Epoch, upstream version and revision.
fn split(version: &str) -> (&str, &str, &str) {
    let (epoch, rest) = split_epoch(version);
    let (upstream, revision) = rest.rsplit_once('-').unwrap_or((rest, ""));
    (epoch, upstream, revision)
}

/// Compares alternating runs of text and digits.
fn compare_parts(mut left: &[u8], mut right: &[u8]) -> Ordering {
    let is_text = |byte: &u8| !byte.is_ascii_digit();
    while !left.is_empty() || !right.is_empty() {
        let order = compare_text(take_run(&mut left, is_text), take_run(&mut right, is_text))
            .then_with(|| {
                compare_numbers(
                    take_run(&mut left, u8::is_ascii_digit),
                    take_run(&mut right, u8::is_ascii_digit),
                )
            });
        if order.is_ne() {
            return order;
        }
    }
    Ordering::Equal
}

fn take_run<'a>(bytes: &mut &'a [u8], belongs: impl Fn(&u8) -> bool) -> &'a [u8] {
    let (run, rest) = bytes.split_at(bytes.iter().take_while(|byte| belongs(byte)).count());
    *bytes = rest;
    run
}

/// `~` sorts before the end of the text, then come letters, then all else.
fn compare_text(left: &[u8], right: &[u8]) -> Ordering {
    let weight = |byte: Option<&u8>| match byte {
        Some(b'~') => -1,
        None => 0,
        Some(&letter) if letter.is_ascii_alphabetic() => i32::from(letter),
        Some(&other) => i32::from(other) + 256,
    };
    (0..left.len().max(right.len()))
        .map(|at| weight(left.get(at)).cmp(&weight(right.get(at))))
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// Compares digit by digit, since the numbers may be of any length.
fn compare_numbers(mut left: &[u8], mut right: &[u8]) -> Ordering {
    take_run(&mut left, |&digit| digit == b'0');
    take_run(&mut right, |&digit| digit == b'0');
    left.len().cmp(&right.len()).then_with(|| left.cmp(right))
}
