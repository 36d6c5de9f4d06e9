//! The sources, keys and logins of this machine's own apt.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use url::Url;

use super::CacheError;
use crate::error::{Result, ResultExt};
use crate::format::apt_sources::{self, MachineLogin, SourceEntry};
use crate::ops::Shelf;
use crate::text;

#[derive(Default)]
pub(super) struct MachineApt {
    pub entries: Vec<SourceEntry>,
    /// The keyrings for a source that names none.
    pub trusted: Vec<PathBuf>,
    logins: Vec<MachineLogin>,
}

impl MachineApt {
    /// A file that cannot be read is warned of and left out, so the other sources still work.
    pub fn read(shelf: &Shelf) -> Result<Self> {
        let places = Places::ask_apt(shelf)?;
        let mut entries = Vec::new();
        for path in places.files("sourcelist", "sourceparts", &["list", "sources"]) {
            match read_entries(&path) {
                Ok(found) => entries.extend(found),
                Err(error) => shelf.reporter.warning(&format!("left out: {error}")),
            }
        }
        // Often only the superuser may read these, and most sources need none.
        let logins = places.files("netrc", "netrcparts", &["conf"]).into_iter();
        let logins = logins.filter_map(|path| text::read(path).ok());
        let logins = logins.flat_map(|text| apt_sources::parse_logins(&text));
        Ok(Self {
            entries,
            trusted: places.files("trusted", "trustedparts", &["gpg", "asc"]),
            logins: logins.collect(),
        })
    }

    /// `url` with the login that apt would send there.
    pub fn with_login(&self, mut url: Url) -> Url {
        let login = self.logins.iter().find(|login| is_for(login, &url));
        if let Some(login) = login.filter(|_| url.username().is_empty()) {
            // These fail only for URLs without a host, which no login is for.
            let _ = url.set_username(&login.user.replace('%', "%25"));
            let _ = url.set_password(Some(&login.password.replace('%', "%25")));
        }
        url
    }
}

/// Without a scheme, an entry is for HTTPS alone.
fn is_for(login: &MachineLogin, url: &Url) -> bool {
    let machine = match login.machine.contains("://") {
        true => Url::parse(&login.machine),
        false => Url::parse(&format!("https://{}", login.machine)),
    };
    machine.is_ok_and(|machine| {
        (machine.scheme(), machine.host()) == (url.scheme(), url.host())
            && machine.port().is_none_or(|port| url.port() == Some(port))
            && format!("{}/", url.path()).starts_with(machine.path())
    })
}

fn read_entries(path: &Path) -> Result<Vec<SourceEntry>> {
    let text = text::read(path)?;
    let entries = match path.extension().is_some_and(|it| it == "sources") {
        true => apt_sources::parse_sources(&text),
        false => apt_sources::parse_list(&text),
    };
    let entries = entries.context(path.display())?.into_iter();
    let entries = entries.map(with_listed_mirrors);
    Ok(entries.collect::<Result<Vec<_>>>()?.concat())
}

/// Cloud images name a file of mirrors in place of a URL.
fn with_listed_mirrors(entry: SourceEntry) -> Result<Vec<SourceEntry>> {
    let Some(list) = entry.uri.strip_prefix("mirror+file:") else {
        return Ok(vec![entry]);
    };
    let text = text::read(list)?;
    let uris = text.lines().filter_map(|it| it.split_whitespace().next());
    let at = |uri: &str| SourceEntry {
        uri: uri.to_owned(),
        ..entry.clone()
    };
    Ok(uris.filter(|uri| !uri.starts_with('#')).map(at).collect())
}

/// Where apt keeps things. It is asked, since `APT_CONFIG` and apt.conf can move each of them.
struct Places(Vec<String>);

impl Places {
    const FILES: [&str; 3] = ["sourcelist", "trusted", "netrc"];
    const DIRECTORIES: [&str; 3] = ["sourceparts", "trustedparts", "netrcparts"];

    fn ask_apt(shelf: &Shelf) -> Result<Self> {
        let mut command = Command::new("apt-config");
        command.arg("shell");
        for (names, kind) in [(Self::FILES, 'f'), (Self::DIRECTORIES, 'd')] {
            for name in names {
                command.args([name, &format!("Dir::Etc::{name}/{kind}")]);
            }
        }
        // apt only warns, and goes on with the machine's sources, which are not the ones meant.
        if let Some(file) = shelf.config.environment.var("APT_CONFIG") {
            text::read(file).context("APT_CONFIG")?;
        }
        let failed = |reason: &str| CacheError::NoApt(reason.trim().to_owned());
        let output = command.output();
        let output = output.map_err(|error| failed(&error.to_string()))?;
        if !output.status.success() {
            return Err(failed(&String::from_utf8_lossy(&output.stderr)).into());
        }
        let words = shlex::split(&String::from_utf8_lossy(&output.stdout));
        Ok(Self(words.unwrap_or_default()))
    }

    fn get(&self, name: &str) -> Option<PathBuf> {
        let mut pairs = self.0.iter().filter_map(|word| word.split_once('='));
        Some(pairs.find(|(key, _)| *key == name)?.1.into())
    }

    /// A main file and the parts that apt takes from a directory, in its order.
    fn files(&self, main: &str, parts: &str, extensions: &[&str]) -> Vec<PathBuf> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-.:".contains(letter);
        let is_taken = |name: &str| {
            let extension = name.rsplit_once('.').unwrap_or_default().1;
            !name.starts_with('.') && name.chars().all(is_plain) && extensions.contains(&extension)
        };
        let entries = self.get(parts).and_then(|parts| fs::read_dir(parts).ok());
        let entries = entries.into_iter().flatten().flatten();
        let entries = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_taken));
        let mut parts = Vec::from_iter(entries.map(|entry| entry.path()));
        parts.sort();
        let all = self.get(main).into_iter().chain(parts);
        all.filter(|path| path.is_file()).collect()
    }
}
