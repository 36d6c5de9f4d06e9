//! Which fields an override may touch, and with which values.

use super::OverrideError;
use crate::format::{Checksums, FormatError, Package, PackageFile, PackageKind, Relation, Stanza};

const NAME_BYTES: usize = 100;
const VALUE_BYTES: usize = 4096;

const PRIORITIES: [&str; 5] = ["required", "important", "standard", "optional", "extra"];

/// `name` as a stanza spells it.
pub fn spelled(name: &str) -> Result<String, OverrideError> {
    let name = name.trim();
    let is_plain = name.len() <= NAME_BYTES
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let mut stanza = Stanza::default();
    stanza.set(name, "value");
    let spelled = stanza.fields().next().filter(|_| is_plain);
    spelled
        .map(|(spelled, _)| spelled.to_owned())
        .ok_or_else(|| OverrideError::BadField(name.to_owned()))
}

/// [`spelled`], if it is a field that may be set or removed.
pub fn changeable(name: &str) -> Result<String, OverrideError> {
    let field = spelled(name)?;
    match protection(&field) {
        Some(reason) => Err(OverrideError::Protected { field, reason }),
        None => Ok(field),
    }
}

fn protection(field: &str) -> Option<&'static str> {
    const FILES: &str = "it describes the package's files";
    Some(match field {
        "Package"
        | "Version"
        | "Architecture"
        | "Architecture-Variant"
        | "Source"
        | "Binary"
        | "Package-List"
        | "Package-Type"
        | "Revision"
        | "Package-Revision" => "it identifies the package",
        "Filename" | "Size" | "MD5Sum" | "SHA1" | "SHA256" | "SHA512" | "Directory" | "Files"
        | "Format" | "Conffiles" => FILES,
        _ if field.starts_with("Checksums-") => FILES,
        "Depends" | "Pre-Depends" | "Conflicts" | "Breaks" | "Replaces" | "Installed-Size"
        | "Multi-Arch" => {
            "apt tells builds of one version apart by it, and would install the package again at \
             every upgrade"
        }
        "Provides" => "dpkg goes by the package's own, and would refuse what apt has planned",
        "Description-Md5" => "it ties the description to its translations",
        "Status" | "Config-Version" | "Triggers-Awaited" | "Triggers-Pending" => {
            "it belongs to dpkg's database"
        }
        _ => return None,
    })
}

/// `value` as the index is to have it. `field` is [`spelled`].
pub fn checked_value(field: &str, value: &str) -> Result<String, OverrideError> {
    let value = value.trim();
    if value.is_empty() {
        return Err(OverrideError::EmptyValue(field.to_owned()));
    }
    if value.len() > VALUE_BYTES {
        let (what, limit) = ("the number of bytes in an override's value", VALUE_BYTES);
        return Err(OverrideError::TooLarge { what, limit });
    }
    let normal = normal_form(field, value).and_then(|normal| {
        try_on_a_package(field, &normal).map_err(|error| error.to_string())?;
        Ok(normal)
    });
    normal.map_err(|reason| OverrideError::BadValue {
        field: field.to_owned(),
        value: value.to_owned(),
        reason,
    })
}

/// What an upload may not have, an override may not give it.
fn try_on_a_package(field: &str, value: &str) -> Result<(), FormatError> {
    let mut control = Stanza::parse(b"Package: sample\nVersion: 1\nArchitecture: all\n")?;
    control.set(field, value);
    let file = PackageFile::new("sample_1_all.deb", Checksums::default());
    let package = Package::new(PackageKind::Binary, &control, vec![file])?;
    package.check_acceptable_to_dpkg()?;
    package.check_readable_by_apt()
}

fn normal_form(field: &str, value: &str) -> Result<String, String> {
    if value.contains(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')) {
        return Err("it must be one line of text".to_owned());
    }
    match field {
        "Phased-Update-Percentage" => percentage(value),
        "Priority" => one_of(&PRIORITIES, value),
        "Essential" | "Important" | "Protected" | "Build-Essential" => {
            one_of(&["yes", "no"], value)
        }
        // Contents lists a path's owners as `SECTION/NAME,SECTION/NAME`.
        "Section" if value.contains(|c: char| c.is_whitespace() || c == ',') => {
            Err("it must be one word, such as utils or contrib/net".to_owned())
        }
        // `Optional` and `Recommended` are dpkg's old names, which apt still reads.
        "Recommends" | "Suggests" | "Enhances" | "Optional" | "Recommended" => relations(value),
        _ if field.starts_with("Build-Depends") || field.starts_with("Build-Conflicts") => {
            relations(value)
        }
        _ => Ok(value.to_owned()),
    }
}

fn percentage(value: &str) -> Result<String, String> {
    let number = value.parse::<u8>().ok().filter(|number| *number <= 100);
    number
        .map(|number| number.to_string())
        .ok_or_else(|| "expected a whole number from 0 to 100".to_owned())
}

fn one_of(words: &[&str], value: &str) -> Result<String, String> {
    let word = words.iter().find(|word| word.eq_ignore_ascii_case(value));
    word.map(|&word| word.to_owned())
        .ok_or_else(|| format!("expected one of {}", words.join(", ")))
}

/// Spelled anew, since apt is particular about spaces.
fn relations(value: &str) -> Result<String, String> {
    let spell = |text| Relation::parse(text).map(|relation| relation.to_string());
    let groups = value.split(',').map(|group| {
        let alternatives: Result<Vec<String>, _> = group.split('|').map(spell).collect();
        Ok(alternatives?.join(" | "))
    });
    let groups: Result<Vec<String>, FormatError> = groups.collect();
    groups
        .map(|groups| groups.join(", "))
        .map_err(|error| error.to_string())
}
