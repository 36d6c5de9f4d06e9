//! The values that dpkg allows in the fields that it knows.

use bstr::ByteSlice;

use super::is_space;
use crate::format::{FormatError, Operator, Relation, Stanza, names, version};

type Checked = Result<(), FormatError>;

/// The relations of a binary package that both dpkg and apt read.
pub const RELATION_FIELDS: [&str; 9] = [
    "Depends",
    "Pre-Depends",
    "Recommends",
    "Suggests",
    "Enhances",
    "Conflicts",
    "Breaks",
    "Replaces",
    "Provides",
];

const BUILD_RELATION_FIELDS: [&str; 6] = [
    "Build-Depends",
    "Build-Depends-Arch",
    "Build-Depends-Indep",
    "Build-Conflicts",
    "Build-Conflicts-Arch",
    "Build-Conflicts-Indep",
];

const PRIORITIES: [&str; 6] = [
    "required",
    "important",
    "standard",
    "optional",
    "extra",
    "unknown",
];

/// The fields that described the parts of a split package. Each has one word for each part.
const PART_FIELDS: [&str; 4] = ["Filename", "Size", "MD5sum", "MSDOS-Filename"];

/// The fields of a binary package in their stored form.
pub fn check_binary(control: &Stanza) -> Checked {
    for (name, value) in control.fields() {
        check_field(name, &value.to_str_lossy())?;
    }
    check_multi_arch(control.get("Multi-Arch"), control.get("Architecture"))
}

/// [`check_binary`], and what the stored form no longer shows.
pub(super) fn check_as_written(fields: &[(&[u8], &[u8])]) -> Checked {
    for (name, value) in fields {
        check_field(&name.to_str_lossy(), &value.to_str_lossy())?;
    }
    let get = |wanted: &str| {
        let is_wanted = |(name, _): &&(&[u8], _)| name.eq_ignore_ascii_case(wanted.as_bytes());
        fields.iter().find(is_wanted).map(|(_, value)| *value)
    };
    let mut parts = None;
    for (name, value) in PART_FIELDS
        .iter()
        .filter_map(|name| Some((name, get(name)?)))
    {
        let words = value.split(is_space).filter(|word| !word.is_empty());
        let count = words.count() + usize::from(value.starts_with(b"\n"));
        if count == 0 || *parts.get_or_insert(count) != count {
            let reason = "expected one word, or no such field";
            return Err(FormatError::field(name, &value.to_str_lossy(), reason));
        }
    }
    check_conffiles_field(&get("Conffiles").unwrap_or_default().to_str_lossy())?;
    check_multi_arch(get("Multi-Arch"), get("Architecture"))
}

/// What dpkg-source needs to unpack a source package, and dpkg-buildpackage to begin with it.
pub fn check_source(control: &Stanza) -> Checked {
    version::check_as_dpkg(&control.required("Version")?)?;
    if let Some(format) = control.text("Format")
        && !is_source_format(&format)
    {
        let reason = "dpkg-source knows 1.0, 2.0, 3.0 (quilt), 3.0 (native) and a few more";
        return Err(FormatError::field("Format", &format, reason));
    }
    for name in BUILD_RELATION_FIELDS {
        let value = control.text(name).unwrap_or_default();
        Relation::parse_field(&value).map_err(|error| error.in_field(name))?;
    }
    Ok(())
}

fn is_source_format(format: &str) -> bool {
    let words: Vec<&str> = format.split_ascii_whitespace().collect();
    let (number, variant) = match words[..] {
        [number] => (number, None),
        [number, variant] => (number, Some(variant)),
        _ => return false,
    };
    // Only the major number chooses the format.
    let (major, minor) = number.split_once('.').unwrap_or((number, "0"));
    minor.parse::<u32>().is_ok()
        && matches!(
            (major, variant),
            ("1" | "2", None) | ("3", Some("(quilt)" | "(native)" | "(git)" | "(bzr)"))
        )
}

fn check_field(name: &str, value: &str) -> Checked {
    let refuse = |reason| Err(FormatError::field(name, value, reason));
    let is_one_of = |words: &[&str]| words.iter().any(|word| value.eq_ignore_ascii_case(word));
    match name.to_ascii_lowercase().as_str() {
        "package" => names::check_package_name(value),
        "version" => version::check_as_dpkg(value),
        "architecture" if value == "any" => refuse("only a source package can have it"),
        "architecture" => names::check_architecture(value),
        "status" | "config-version" | "triggers-pending" | "triggers-awaited" => {
            refuse("only dpkg's own database can have this field")
        }
        "essential" | "protected" if !is_one_of(&["", "yes", "no"]) => refuse("expected yes or no"),
        "multi-arch" if !is_one_of(&["", "no", "same", "foreign", "allowed"]) => {
            refuse("expected no, same, foreign or allowed")
        }
        "priority" | "class" if has_text_after_priority(value) => {
            refuse("there is more text after the priority")
        }
        "depends" | "pre-depends" | "recommends" | "suggests" | "enhances" | "recommended"
        | "optional" => check_relations(name, value, |_| None),
        "conflicts" | "breaks" | "replaces" => check_relations(name, value, no_alternatives),
        "provides" => check_relations(name, value, only_exact_versions),
        _ if name.len() < 2 => refuse("the name of a field needs two characters"),
        _ => Ok(()),
    }
}

/// A priority that dpkg does not know is allowed, unless it starts like one that it knows.
fn has_text_after_priority(value: &str) -> bool {
    let value = value.to_ascii_lowercase();
    let mut rests = PRIORITIES
        .iter()
        .filter_map(|word| value.strip_prefix(word));
    rests.any(|rest| !rest.is_empty())
}

fn check_multi_arch(multi_arch: Option<&[u8]>, architecture: Option<&[u8]>) -> Checked {
    let is_same = multi_arch.is_some_and(|value| value.eq_ignore_ascii_case(b"same"));
    if is_same && architecture == Some(b"all") {
        let reason = "a package of architecture all cannot have it";
        return Err(FormatError::field("Multi-Arch", "same", reason));
    }
    Ok(())
}

/// Says what is wrong with a group of alternatives, beyond what is wrong in any field.
type GroupRule = fn(&[Relation]) -> Option<&'static str>;

fn no_alternatives(group: &[Relation]) -> Option<&'static str> {
    (group.len() > 1).then_some("this field cannot have alternatives")
}

fn only_exact_versions(group: &[Relation]) -> Option<&'static str> {
    let mut constraints = group.iter().filter_map(|relation| relation.constraint);
    let is_inexact = constraints.any(|constraint| constraint.operator != Operator::Equal);
    no_alternatives(group).or(is_inexact.then_some("this field can have only = before a version"))
}

fn check_relations(name: &str, value: &str, rule: GroupRule) -> Checked {
    if value.is_empty() {
        return Ok(());
    }
    if value.starts_with('\n') {
        let reason = "it must start on the line of the field's name";
        return Err(FormatError::field(name, value, reason));
    }
    for text in value.replace('\x0b', " ").split(',').map(str::trim_ascii) {
        if text.is_empty() {
            return Err(FormatError::field(name, value, "it has a stray comma"));
        }
        let group = text.split('|').map(|text| {
            let relation = Relation::parse(text)?;
            check_relation(&relation).map(|()| relation)
        });
        let group: Result<Vec<_>, _> = group.collect();
        if let Some(reason) = rule(&group.map_err(|error| error.in_field(name))?) {
            return Err(FormatError::field(name, text, reason));
        }
    }
    Ok(())
}

fn check_relation(relation: &Relation) -> Checked {
    let starts_well = |word: &str| word.starts_with(|c: char| c.is_ascii_alphanumeric());
    let is_architecture = |word: &str| starts_well(word) && !word.contains(['+', '.', '_']);
    let reason = if !starts_well(relation.name) {
        "a name must start with a letter or a digit"
    } else if !relation.qualifier.is_none_or(is_architecture) {
        "expected an architecture after ':'"
    } else if !relation.architectures.is_empty() || !relation.profiles.is_empty() {
        "only a source package can list architectures or build profiles"
    } else {
        let mut constraints = relation.constraint.iter();
        return constraints.try_for_each(|constraint| version::check_as_dpkg(constraint.version));
    };
    Err(FormatError::invalid(
        "relation",
        &relation.to_string(),
        reason,
    ))
}

/// The field is dpkg's own, which it reads in a package all the same: lines of a path and a sum.
fn check_conffiles_field(value: &str) -> Checked {
    let is_sound = |line: &str| {
        let line = line.strip_suffix(" remove-on-upgrade").unwrap_or(line);
        let line = line.strip_suffix(" obsolete").unwrap_or(line);
        let parts = line
            .strip_prefix(' ')
            .and_then(|line| line.rsplit_once(' '));
        parts.is_some_and(|(path, sum)| {
            path.len() > 1 && !sum.is_empty() && path.contains(|c| c != '/' && c != '.')
        })
    };
    match value
        .split('\n')
        .find(|line| !line.is_empty() && !is_sound(line))
    {
        Some(line) => {
            let reason = "conffiles are listed in a file of that name, not in this field";
            Err(FormatError::field("Conffiles", line, reason))
        }
        None => Ok(()),
    }
}
