//! Keyrings of the keys whose signatures on mirrors and uploads are believed.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::{KeyError, read_if_present, replace_file};
use crate::config::Config;
use crate::error::{IoResultExt, Result, ResultExt};
use crate::fetch::{self, Address, Downloader};
use crate::ops::Shelf;
use crate::sign::{Certificate, KeyFile, KeyInfo, KeyName, Keyring, SignError};

pub const DEFAULT_KEYRING: &str = "trustedkeys.gpg";
/// The name that gpgv prefers, where there is such a file.
const DEFAULT_KEYBOX: &str = "trustedkeys.kbx";
const DEFAULT_KEYSERVER: &str = "hkps://keyserver.ubuntu.com";
const MAX_DOWNLOAD: u64 = 16 << 20;

/// Whether signatures go unchecked: as was asked, or else as the config says.
pub fn ignores_signatures(config: &Config, asked: Option<bool>) -> bool {
    asked.unwrap_or(config.gpg_disable_verify)
}

/// As in gpg, a name without a slash is a file in GnuPG's home. One that is only in the current
/// directory is found too.
pub fn keyring_path(shelf: &Shelf, name: &Path) -> PathBuf {
    keyring_path_for(&shelf.config, name)
}

/// [`keyring_path`], where no root is open.
pub fn keyring_path_for(config: &Config, name: &Path) -> PathBuf {
    let environment = &config.environment;
    if let Ok(relative) = name.strip_prefix("~") {
        return environment.home.join(relative);
    }
    let at_home = environment.gnupg_home.join(name);
    let bare = !name.as_os_str().as_encoded_bytes().contains(&b'/');
    if bare && (at_home.exists() || name == DEFAULT_KEYRING || !name.exists()) {
        return at_home;
    }
    std::path::absolute(name).unwrap_or_else(|_| name.to_owned())
}

/// The keys of all the named keyrings, or of the default one, which need not exist.
pub fn keyring(shelf: &Shelf, names: &[PathBuf]) -> Result<Keyring> {
    let mut keys = Vec::new();
    for name in names {
        let path = keyring_path(shelf, name);
        keys.extend(
            load(&path)?
                .ok_or(KeyError::NoKeyring(path))?
                .into_certificates(),
        );
    }
    if names.is_empty() {
        for name in [DEFAULT_KEYRING, DEFAULT_KEYBOX] {
            let file = load(&shelf.config.environment.gnupg_home.join(name))?;
            keys.extend(file.unwrap_or_default().into_certificates());
        }
    }
    Ok(Keyring::new(keys))
}

/// The keys in one keyring. One that does not exist yet has none.
pub fn trusted(shelf: &Shelf, keyring: Option<&Path>) -> Result<Vec<Certificate>> {
    Ok(load(&path_or_default(shelf, keyring))?
        .unwrap_or_default()
        .into_certificates())
}

#[derive(Debug, Clone, Copy)]
pub enum KeySource<'a> {
    /// Binary, armored or a keybox.
    Bytes(&'a [u8]),
    Url(&'a str),
    /// `hkp://`, `hkps://`, `http://`, `https://` or a bare host name; `None` for Ubuntu's.
    Keyserver(Option<&'a str>),
}

#[derive(Debug)]
pub struct Import {
    pub key: KeyInfo,
    /// Whether the keyring lacked the key, or some part of it.
    pub changed: bool,
}

/// Adds the keys that have these `ids` and no others, or with no ids every key in `source`.
/// If one of the ids is not there, nothing is added.
pub fn add_trusted(
    shelf: &Shelf,
    keyring: Option<&Path>,
    source: KeySource,
    ids: &[String],
) -> Result<Vec<Import>> {
    if let Some(text) = ids
        .iter()
        .find(|id| !matches!(KeyName::new(id), KeyName::Id { .. }))
    {
        return Err(KeyError::NotAnId(text.clone()).into());
    }
    let keys = match source {
        KeySource::Bytes(bytes) => select(bytes, "the key file", ids)?,
        KeySource::Url(url) => select(&download(shelf, url)?, &fetch::redact(url), ids)?,
        KeySource::Keyserver(server) => {
            let server = server.unwrap_or(DEFAULT_KEYSERVER);
            let mut keys = Vec::new();
            for id in ids {
                let answer = download(shelf, &lookup_url(server, id))?;
                keys.extend(select(
                    &answer,
                    &fetch::redact(server),
                    std::slice::from_ref(id),
                )?);
            }
            keys
        }
    };
    if keys.is_empty() {
        return Err(SignError::NoKeys("public").into());
    }
    edit(shelf, keyring, |file| {
        let import = |key: Certificate| Import {
            key: key.info(),
            changed: file.add(key),
        };
        Ok(keys.into_iter().map(import).collect())
    })
}

pub fn delete_trusted(shelf: &Shelf, keyring: Option<&Path>, name: &str) -> Result<KeyInfo> {
    edit(shelf, keyring, |file| {
        let key = the_one_named(file.certificates(), name)?
            .ok_or_else(|| KeyError::NoSuchKey(name.to_owned()))?
            .info();
        file.remove(&key.fingerprint);
        Ok(key)
    })
}

fn select(bytes: &[u8], origin: &str, ids: &[String]) -> Result<Vec<Certificate>> {
    let offered = Keyring::parse(bytes).context(origin)?;
    if ids.is_empty() {
        return Ok(offered.certificates().to_vec());
    }
    let pick = |id: &String| {
        let key = the_one_named(offered.certificates(), id)?.cloned();
        Ok(key.ok_or_else(|| KeyError::OtherKey {
            origin: origin.to_owned(),
            id: id.clone(),
        })?)
    };
    ids.iter().map(pick).collect()
}

fn the_one_named<'k>(keys: &'k [Certificate], name: &str) -> Result<Option<&'k Certificate>> {
    let wanted = KeyName::new(name);
    let mut found = keys.iter().filter(|key| key.is_named(&wanted));
    match (found.next(), found.next()) {
        (key, None) => Ok(key),
        _ => Err(KeyError::Ambiguous(name.to_owned()).into()),
    }
}

fn lookup_url(server: &str, id: &str) -> String {
    let (scheme, host) = server
        .trim_end_matches('/')
        .split_once("://")
        .unwrap_or(("hkp", server));
    let has_port = host
        .rsplit_once(':')
        .is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let base = match scheme {
        "hkp" if has_port => format!("http://{host}"),
        "hkp" => format!("http://{host}:11371"),
        "hkps" => format!("https://{host}"),
        _ => format!("{scheme}://{host}"),
    };
    let (KeyName::Id { hex: id, .. } | KeyName::Text(id)) = KeyName::new(id);
    format!("{base}/pks/lookup?op=get&options=mr&search=0x{id}")
}

fn download(shelf: &Shelf, url: &str) -> Result<Vec<u8>> {
    let downloader = Downloader::new(fetch::Settings::from_config(&shelf.config));
    Ok(downloader.get(&url.parse::<Address>()?, MAX_DOWNLOAD)?)
}

fn path_or_default(shelf: &Shelf, keyring: Option<&Path>) -> PathBuf {
    keyring_path(shelf, keyring.unwrap_or(Path::new(DEFAULT_KEYRING)))
}

fn load(path: &Path) -> Result<Option<KeyFile>> {
    let parsed = read_if_present(path)?.map(|bytes| KeyFile::parse(&bytes));
    parsed.transpose().context(path.display())
}

/// Leaves the file untouched unless its keys change.
fn edit<T>(
    shelf: &Shelf,
    keyring: Option<&Path>,
    change: impl FnOnce(&mut KeyFile) -> Result<T>,
) -> Result<T> {
    let _lock = shelf.lock("keyrings")?;
    let path = path_or_default(shelf, keyring);
    // A link to a keyring stays a link.
    let path = fs::canonicalize(&path).unwrap_or(path);
    let armored = path.extension().is_some_and(|extension| extension == "asc");
    let mut file = load(&path)?
        .filter(|file| !file.is_blank())
        .unwrap_or_else(|| KeyFile::empty(armored));
    let before = file.to_bytes().context(path.display())?;
    let outcome = change(&mut file)?;
    let after = file.to_bytes()?;
    if after != before {
        let home = &shelf.config.environment.gnupg_home;
        if path.starts_with(home) {
            // gpg complains about a home that others can read.
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(home)
                .on_file("create", home)?;
        }
        let mode = path
            .metadata()
            .map_or(0o644, |metadata| metadata.permissions().mode());
        replace_file(&path, &after, mode)?;
    }
    Ok(outcome)
}
