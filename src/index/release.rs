//! Release files, with their fields in aptly's order.

use std::collections::BTreeMap;
use std::fmt::Write;

use jiff::Timestamp;

use super::{ALL, SOURCE};
use crate::format::HashKind;
use crate::store::{Generation, Location, PublishOptions, PublishedFile};

/// Fields that are empty are left out, except Architectures, which even an archive of nothing but
/// sources must have.
fn write_fields(text: &mut String, fields: &[(&str, &str)]) {
    let is_written = |(name, value): &&(&str, &str)| !value.is_empty() || *name == "Architectures";
    for (name, value) in fields.iter().filter(is_written) {
        let _ = writeln!(text, "{name}: {value}");
    }
}

fn or_default(value: &str, default: &str) -> String {
    if value.is_empty() { default } else { value }.to_owned()
}

/// Origin, Label, Suite and Codename.
pub fn names(location: &Location, options: &PublishOptions) -> [String; 4] {
    let (fields, distribution) = (&options.fields, &location.distribution);
    let place = format!("{} {distribution}", location.prefix);
    [
        or_default(&fields.origin, &place),
        or_default(&fields.label, &place),
        or_default(&fields.suite, distribution),
        or_default(&fields.codename, distribution),
    ]
}

fn by_hash(options: &PublishOptions) -> &'static str {
    if options.acquire_by_hash { "yes" } else { "" }
}

fn format_date(time: Timestamp) -> String {
    time.strftime("%a, %-d %b %Y %H:%M:%S UTC").to_string()
}

/// The small Release beside one index.
pub(super) fn for_index(
    location: &Location,
    options: &PublishOptions,
    component: &str,
    architecture: &str,
) -> String {
    let [origin, label, suite, codename] = names(location, options);
    let mut text = String::new();
    write_fields(
        &mut text,
        &[
            ("Origin", &origin),
            ("Label", &label),
            ("Archive", &location.distribution),
            ("Suite", &suite),
            ("Version", &options.fields.version),
            ("Codename", &codename),
            ("Architecture", architecture),
            ("Component", component),
            ("Acquire-By-Hash", by_hash(options)),
            ("Signed-By", &options.fields.signed_by),
        ],
    );
    text
}

/// The Release that is signed.
pub fn for_generation(location: &Location, generation: &Generation) -> String {
    let options = &generation.options;
    let fields = &options.fields;
    let [origin, label, suite, codename] = names(location, options);
    let architectures = options.architectures.iter().map(String::as_str);
    let mut architectures: Vec<&str> = architectures.filter(|name| *name != SOURCE).collect();
    // apt fetches Contents-all only if `all` is listed, and would then want a binary-all too.
    let has_contents_all = options.split_contents && !options.skip_contents;
    if has_contents_all {
        architectures.retain(|name| *name != ALL);
        architectures.insert(0, ALL);
    }
    let without_all = if has_contents_all { "Packages" } else { "" };
    let components: Vec<&str> = generation.components.keys().map(String::as_str).collect();

    let mut text = String::new();
    write_fields(
        &mut text,
        &[
            ("Origin", &origin),
            ("Label", &label),
            ("Suite", &suite),
            ("Version", &fields.version),
            ("Codename", &codename),
            ("Date", &format_date(generation.date)),
            ("NotAutomatic", &fields.not_automatic),
            ("ButAutomaticUpgrades", &fields.but_automatic_upgrades),
            ("No-Support-for-Architecture-all", without_all),
            ("Architectures", &architectures.join(" ")),
            ("Components", &components.join(" ")),
            ("Description", &fields.description),
        ],
    );
    let listed: BTreeMap<_, _> = generation
        .all_files()
        .filter(|(_, file)| file.listed)
        .collect();
    for kind in HashKind::ALL
        .into_iter()
        .filter(|kind| options.sums.contains(kind))
    {
        let _ = writeln!(text, "{}:", kind.release_field());
        for (path, file) in &listed {
            if let Some(sum) = file.sums.hex(kind) {
                let _ = writeln!(text, " {sum} {:8} {path}", file.sums.size);
            }
        }
    }
    write_fields(
        &mut text,
        &[
            ("Acquire-By-Hash", by_hash(options)),
            ("Signed-By", &fields.signed_by),
            ("Snapshots", &fields.snapshots),
            (
                "Changelogs",
                fields.changelogs.as_ref().map_or("", |one| one.url()),
            ),
            (
                "Valid-Until",
                &generation.valid_until.map(format_date).unwrap_or_default(),
            ),
        ],
    );
    text
}

/// Each by-hash path of a generation, under `dists/DIST`, with its file.
pub fn by_hash_files(generation: &Generation) -> impl Iterator<Item = (String, &PublishedFile)> {
    let options = &generation.options;
    let files = generation.all_files();
    let files = files.filter(|(_, file)| options.acquire_by_hash && file.listed && file.served);
    files.flat_map(|(path, file)| {
        let directory = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
        options.sums.iter().filter_map(move |&kind| {
            let (field, sum) = (kind.release_field(), file.sums.hex(kind)?);
            Some((format!("{directory}by-hash/{field}/{sum}"), file))
        })
    })
}
