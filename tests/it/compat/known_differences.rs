//! Every way in which the comparison with aptly 1.6.1 is not byte for byte, and why.
//! `docs/migrating-from-aptly.md` tells users of those that are not just 1.6.1 against 1.6.3.

use std::collections::HashMap;
use std::path::Path;
use std::sync::LazyLock;

use parking_lot::Mutex;
use regex::Regex;

use super::comparison::Times;
use crate::support::*;

fn replace(text: &str, pattern: &'static str, with: &str) -> String {
    static COMPILED: LazyLock<Mutex<HashMap<&str, Regex>>> = LazyLock::new(Mutex::default);
    let mut compiled = COMPILED.lock();
    let regex = compiled
        .entry(pattern)
        .or_insert_with(|| Regex::new(pattern).unwrap());
    regex.replace_all(text, with).into_owned()
}

fn sorted<'a>(parts: impl Iterator<Item = &'a str>) -> String {
    let mut parts: Vec<_> = parts.map(|part| format!("{part}\n")).collect();
    parts.sort();
    parts.concat()
}

pub fn comparable_code(command: &str, outcome: &Outcome) -> i32 {
    // aptly's bug: it shows a snapshot whose last source was dropped, and then fails.
    let shown = command.starts_with("snapshot show") && outcome.stdout.starts_with("Name:");
    if shown { 0 } else { outcome.code }
}

pub fn comparable_output(command: &str, output: &str, times: Times) -> String {
    let mut output = output.to_owned();
    if times == Times::Apart {
        output = replace(&output, r"2[0-9]{3}-[0-9-]{5}[ T][0-9:.]{8,}", "TIME");
        output = replace(
            &output,
            r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}",
            "UUID",
        );
    }
    // 1.6.3 has more fields.
    output = replace(&output, r"(?m)^Download AppStream: no\n", "");
    output = replace(
        &output,
        r#",\n *"(DownloadAppStream|SignedBy|Version)": (false|"")"#,
        "",
    );
    // aptly's bug: it lists a missing source package once for each architecture.
    if command.starts_with("snapshot verify") {
        let counted = replace(&output, r"dependencies \([0-9]+\)", "dependencies");
        let mut lines: Vec<_> = counted.lines().collect();

        lines.dedup_by(|a, b| a == b && a.ends_with("[source]"));
        if lines.iter().any(|line| line.ends_with("[source]")) {
            output = lines.join("\n");
        }
    }
    // In the rest aptly's order is that of a Go map, or of random UUIDs.
    if command.starts_with("package search") && command.contains("{{.Key}}") {
        output = sorted(output.lines());
    }
    if let (true, Some((head, sources))) = (
        command.starts_with("publish show"),
        output.split_once("Sources:\n"),
    ) {
        output = head.to_owned() + &sorted(sources.lines());
    }
    if command.starts_with("publish") && command.contains("-json") {
        let parts =
            output
                .split_inclusive(['[', ']'])
                .map(|part| match part.contains("\"Component\"") {
                    true => sorted(part.split(['{', '}'])),
                    false => part.to_owned(),
                });
        output = parts.collect();
    }
    if command.starts_with("package show") {
        let stanzas: Vec<_> = output
            .split("Package: ")
            .map(
                |stanza| match stanza.split_once("References to package:\n") {
                    Some((fields, references)) => fields.to_owned() + &sorted(references.lines()),
                    None => stanza.to_owned(),
                },
            )
            .collect();
        output = sorted(stanzas.iter().map(String::as_str));
    }
    output
}

/// Progress and advice, which each program words in its own way.
const APTLYS_PROSE: &str = concat!(
    r"Loading (packages|mirrors|local repos|snapshots|published|list of)|- |Building |Generating |",
    r"Finalizing |Signing file|Clearsigning file|Cleaning up |Removing SANDBOX|",
    r"Removing component '[^']*'\.\.\.|Replacing source list|Compacting |Skipped DB |Recovering |",
    r"Checking |Downloading|Applying filter|Success downloading|Error \(retrying\)|Retrying |",
    r"Download Error|Dependencies would be |from snapshot:|and result would |    \[|",
    r"Looks like your keyring|If you're running|  gpg |\(for Ubuntu|Reading file|openpgp: |",
    r"You can |Please |Now you can |Don't forget |Warning: |WARNING: ",
);
const OUR_PROSE: &str = concat!(
    r"Point a web server |The entry for |Staged\. |Fill it with |Signed by |",
    r"Mirror [^ ]+ is up to date|The store and the pool |(Removed|Would remove) [0-9]+ packages",
);

/// What a command that changes something has printed, without the prose.
pub fn result_lines(output: &str) -> String {
    static PROSE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(&format!("^({APTLYS_PROSE}|{OUR_PROSE}|$)")).unwrap());
    // After the phrase that scripts match on, the cause is in each program's own words.
    let output = replace(output, r"(?m)^(\[!\] [^:]*:).*", "$1");
    // aptly announces an upload that it then refuses, too.
    let output = replace(&output, r"Loading repository .*\n(\[!\])", "$1");
    // With -force-replace, aptly also removes a package to add the very same again.
    let output = replace(&output, r"(?m)^\[-\] .* due to conflict .*", "");
    let lines: Vec<_> = output.lines().filter(|it| !PROSE.is_match(it)).collect();
    // The items of a list come in the order of a Go map.
    let is_item = |line: &&str| line.starts_with([' ', '[']);
    let lists = lines.chunk_by(|a, b| is_item(a) && is_item(b));
    lists.map(|list| sorted(list.iter().copied())).collect()
}

/// aptly leaves the directories that it has emptied, and debshelf only the pool of a publication.
pub fn is_kept_though_empty(directory: &Path) -> bool {
    let dists = directory.with_file_name("dists");
    directory.ends_with("pool") && dists.is_dir() && !read_tree(dists).is_empty()
}

/// aptly leaves files behind that no index names any more, so only what a Release leads to is
/// compared. These are the only others that debshelf may have.
pub fn may_be_in_grace(path: &str) -> bool {
    // Its record of what it wrote, and the indexes of the generation before.
    path.starts_with('.') || path.contains("/by-hash/")
}

pub fn comparable_file(path: &str, text: &str) -> String {
    if !path.ends_with("/Release") {
        return text.to_owned();
    }
    if text.contains("\nArchive: ") {
        // aptly's bug: beside udebs, it writes the Release of Sources twice over.
        let again = text[1..].find("Origin: ");
        return again.map_or(text, |again| &text[..=again]).to_owned();
    }
    let text = replace(text, r"(?m)^Date: .*", "Date:");
    // Another compressor gives other bytes. What they unpack to is compared, as are the small
    // Release files.
    replace(
        &text,
        r"(?m)^ [0-9a-f]+ +[0-9]+( .*(\.gz|\.bz2|/Release))$",
        "$1",
    )
}

pub struct Case<'a> {
    pub command: &'a str,
    pub ours: &'a Outcome,
    pub theirs: &'a Outcome,
    /// A unified diff, from aptly's to ours.
    pub difference: &'a str,
}

impl Case<'_> {
    /// The lines that only debshelf has, with `+`, or only aptly, with `-`.
    fn lines(&self, sign: char) -> Vec<&str> {
        let body = self
            .difference
            .lines()
            .skip_while(|line| !line.starts_with("@@"));
        body.filter_map(|line| line.strip_prefix(sign)).collect()
    }
}

pub fn excuse(case: &Case) -> Option<&'static str> {
    let (ours, theirs) = (case.lines('+'), case.lines('-'));
    let staged_in_vain = case.command.starts_with("publish source") && case.theirs.code == 0;
    if staged_in_vain && case.ours.stderr.contains(" with name ") {
        return Some("aptly stages a source that does not exist, and fails at the update");
    }
    if case.ours.code == 0 && case.theirs.stderr.contains("no candidates for ") {
        return Some("like apt, a mirror goes on without an index that Release does not list");
    }
    let is_other_build = |key: &&str| {
        let short = key.rsplit_once(' ').map_or(*key, |(short, _)| short);
        case.difference.contains(&format!("\n {short} "))
    };
    if case.difference.starts_with("package search")
        && ours.is_empty()
        && !theirs.is_empty()
        && theirs.iter().all(is_other_build)
    {
        return Some("aptly stores a build that it refuses to add beside another");
    }
    let unpaired = if case.command.contains("-only-matching") {
        0
    } else {
        2
    };
    if case.command.starts_with("snapshot diff")
        && matches!(ours[..], [row] if row.starts_with('!'))
        && theirs.len() == unpaired
    {
        return Some("aptly's bug: it does not pair two versions at the end of a list");
    }
    let replaces = !case.command.contains("-latest") && !case.command.contains("-no-remove");
    if case.command.starts_with("snapshot merge")
        && replaces
        && matches!(ours[..], [row] if row.starts_with("Number of packages"))
        && theirs.len() > 1
    {
        return Some("aptly's bug: a merge keeps replaced versions if both sources share one");
    }
    None
}
