//! What apt demands of an entry in an index. One that it cannot read makes `apt-get update` fail
//! for the whole archive. apt is looser than dpkg in most things, and stricter in a few.

use bstr::ByteSlice;

use super::dpkg::{RELATION_FIELDS, is_space, trim_start};
use super::{FormatError, Package, PackageKind, Relation, Stanza, limits};

/// What the sums and the size of one file can add to an entry, apart from its name.
const FILE_FIELD_BYTES: usize = 400;

/// Fails for an entry that stops apt 2.6 or apt 3.
pub(super) fn check_entry(package: &Package) -> Result<(), FormatError> {
    let control = &package.control;
    let files = package.files.iter();
    let file_fields: usize = files
        .map(|file| FILE_FIELD_BYTES + 4 * file.name.len())
        .sum();
    if (control.as_bytes().len() + file_fields) as u64 > limits::INDEX_ENTRY_BYTES {
        let what = "its entry in an index, which apt must be able to read,";
        let limit = limits::INDEX_ENTRY_BYTES;
        return Err(FormatError::TooLarge { what, limit });
    }
    if package.kind == PackageKind::Source {
        return Ok(());
    }
    for (name, value) in control.fields() {
        let is_readable = match name {
            "Section" | "Source" => value.len() <= limits::INDEX_WORD_BYTES,
            "Description-Md5" => value.len() == 32,
            _ if RELATION_FIELDS.contains(&name) => reads_relations(value),
            _ => true,
        };
        if !is_readable {
            let reason = "apt cannot read it";
            return Err(FormatError::field(name, &value.to_str_lossy(), reason));
        }
    }
    Ok(())
}

/// Rewrites what dpkg takes and apt fails on or warns of. The meaning stays: a value that apt would
/// ignore is left out.
pub(super) fn mend(control: &mut Stanza) {
    for name in RELATION_FIELDS {
        if let Some(spelled) = control.get(name).and_then(respell_relations) {
            control.set(name, spelled);
        }
    }
    if let Some(value) = control.get("Multi-Arch") {
        control.set("Multi-Arch", value.to_ascii_lowercase());
    }
    let mut keep_if = |name, is_sound: fn(&str) -> bool| {
        if control.text(name).is_some_and(|value| !is_sound(&value)) {
            control.remove(name);
        }
    };
    keep_if("Important", is_flag);
    keep_if("Description-md5", |sum| {
        sum.len() == 32 && sum.bytes().all(|byte| byte.is_ascii_hexdigit())
    });
    // apt reads the number at the start, so `50%` counts.
    keep_if("Phased-Update-Percentage", |value| {
        let unsigned = value.strip_prefix('+').unwrap_or(value);
        let digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
        unsigned[..digits].parse().is_ok_and(|n: u8| n <= 100)
    });
}

fn is_flag(value: &str) -> bool {
    const WORDS: [&str; 12] = [
        "yes", "no", "true", "false", "on", "off", "with", "without", "enable", "disable", "0", "1",
    ];
    WORDS.iter().any(|word| value.eq_ignore_ascii_case(word))
}

/// None if the field can stay as it is.
fn respell_relations(value: &[u8]) -> Option<String> {
    if reads_relations(value) && !value.contains(&0x0b) {
        return None;
    }
    let value = value.to_str_lossy().replace('\x0b', " ");
    let spell = |group: &Vec<Relation>| {
        let alternatives: Vec<String> = group.iter().map(Relation::to_string).collect();
        alternatives.join(" | ")
    };
    let groups: Vec<String> = Relation::parse_field(&value)
        .ok()?
        .iter()
        .map(spell)
        .collect();
    Some(groups.join(", "))
}

fn reads_relations(field: &[u8]) -> bool {
    let mut rest = trim_start(field);
    while !rest.is_empty() {
        match after_relation(rest) {
            Some([]) => break,
            Some([b',' | b'|', next @ ..]) => rest = trim_start(next),
            _ => return false,
        }
    }
    true
}

/// What follows the first relation of `text`, if apt can read that one.
fn after_relation(text: &[u8]) -> Option<&[u8]> {
    let in_name = |byte: &&u8| !is_space(byte) && !b"(),|[]<>".contains(byte);
    let name = text.iter().take_while(in_name).count();
    let fits = |length: usize| (1..=limits::INDEX_WORD_BYTES).contains(&length);
    let rest = trim_start(text.get(name..).filter(|_| fits(name))?);
    let Some(constraint) = rest.strip_prefix(b"(").map(trim_start) else {
        return Some(rest);
    };
    // apt 2.6 wants four more bytes in the field, so it fails on a last `(=1)`.
    if constraint.len() < 4 {
        return None;
    }
    let operator = match constraint {
        [b'<', b'<' | b'=', ..] | [b'>', b'>' | b'=', ..] => 2,
        [b'<' | b'>' | b'=', ..] => 1,
        _ => 0,
    };
    let (version, after) = trim_start(&constraint[operator..]).split_once_str(")")?;
    fits(version.len()).then(|| trim_start(after))
}
