//! Reads what tells a machine's apt where its archives are: `.list`, `.sources` and auth.conf.

use super::{FormatError, StanzaReader};

/// One suite of one archive.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SourceEntry {
    pub uri: String,
    pub suite: String,
    /// Paths and fingerprints, or an armored key. Empty for the keys that apt trusts everywhere.
    pub signed_by: String,
    pub is_trusted: bool,
}

/// The one-line format.
pub fn parse_list(text: &str) -> Result<Vec<SourceEntry>, FormatError> {
    let mut entries = Vec::new();
    for (number, line) in text.lines().enumerate() {
        let line = line.split('#').next().unwrap_or_default().trim();
        if !line.is_empty() {
            entries.push(parse_line(line).ok_or_else(|| FormatError::Syntax {
                line: number as u64 + 1,
                reason: "expected deb or deb-src, any [options], a URI and a suite".to_owned(),
            })?);
        }
    }
    Ok(entries)
}

fn parse_line(line: &str) -> Option<SourceEntry> {
    let (kind, rest) = line.split_once(char::is_whitespace)?;
    if !matches!(kind, "deb" | "deb-src") {
        return None;
    }
    let (options, rest) = match rest.trim_start().strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?,
        None => ("", rest),
    };
    let option = |name: &str| {
        let mut pairs = options
            .split_whitespace()
            .filter_map(|it| it.split_once('='));
        let value = pairs.rfind(|(key, _)| *key == name);
        value.map_or("", |(_, value)| value.trim_matches('"'))
    };
    let mut words = rest.split_whitespace().map(|word| word.trim_matches('"'));
    Some(SourceEntry {
        uri: words.next()?.to_owned(),
        suite: words.next()?.to_owned(),
        signed_by: option("signed-by").to_owned(),
        is_trusted: truth(option("trusted")) == Some(true),
    })
}

/// The deb822 format. Stanzas that are not enabled are left out.
pub fn parse_sources(text: &str) -> Result<Vec<SourceEntry>, FormatError> {
    let mut entries = Vec::new();
    for stanza in StanzaReader::new(text.as_bytes()) {
        let stanza = stanza?;
        let flag = |name| truth(stanza.text(name)?.trim());
        if flag("Enabled") == Some(false) {
            continue;
        }
        let signed_by = unfold(&stanza.text("Signed-By").unwrap_or_default());
        for uri in stanza.required("URIs")?.split_whitespace() {
            for suite in stanza.required("Suites")?.split_whitespace() {
                entries.push(SourceEntry {
                    uri: uri.to_owned(),
                    suite: suite.to_owned(),
                    signed_by: signed_by.clone(),
                    is_trusted: flag("Trusted") == Some(true),
                });
            }
        }
    }
    Ok(entries)
}

/// The keys in a field, whose lines have run together, as armor again. Any other value stays.
fn unfold(value: &str) -> String {
    const BEGIN: &str = "-----BEGIN PGP PUBLIC KEY BLOCK-----";
    const END: &str = "-----END PGP PUBLIC KEY BLOCK-----";
    if !value.contains(BEGIN) {
        return value.to_owned();
    }
    let blocks = value.split(BEGIN).skip(1).map(|block| {
        let inside = block.split(END).next().unwrap_or_default();
        let words = Vec::from_iter(inside.split_whitespace());
        // A lone dot stands for the blank line after the headers.
        let data = words.rsplit(|word| *word == ".").next().unwrap_or_default();
        format!("{BEGIN}\n\n{}\n{END}\n", data.join("\n"))
    });
    blocks.collect()
}

fn truth(word: &str) -> Option<bool> {
    match word.to_ascii_lowercase().as_str() {
        "yes" | "true" | "with" | "on" | "enable" | "1" => Some(true),
        "no" | "false" | "without" | "off" | "disable" | "0" => Some(false),
        _ => None,
    }
}

/// An entry of auth.conf.
#[derive(Default)]
pub struct MachineLogin {
    /// `[SCHEME://]HOST[:PORT][/PATH]`.
    pub machine: String,
    pub user: String,
    pub password: String,
}

pub fn parse_logins(text: &str) -> Vec<MachineLogin> {
    let lines = text.lines().filter(|it| !it.trim_start().starts_with('#'));
    let mut words = lines.flat_map(str::split_whitespace);
    let mut logins: Vec<MachineLogin> = Vec::new();
    while let Some(word) = words.next() {
        if word == "machine" {
            logins.push(MachineLogin::default());
        }
        let field = match (word, logins.last_mut()) {
            ("machine", Some(login)) => &mut login.machine,
            ("login", Some(login)) => &mut login.user,
            ("password", Some(login)) => &mut login.password,
            _ => continue,
        };
        words.next().unwrap_or_default().clone_into(field);
    }
    logins
}
