use std::io;
use std::path::{Component, Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::config::{Config, FileSystemEndpoint};
use crate::error::{IoResultExt, Result};
use crate::export::ExportError;

/// How a package file gets from the pool into a directory.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LinkMethod {
    /// Or a copy, where the system refuses the link.
    #[default]
    Hardlink,
    Symlink,
    Copy,
}

impl FromStr for LinkMethod {
    type Err = &'static str;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        match word.to_ascii_lowercase().as_str() {
            "hardlink" => Ok(Self::Hardlink),
            "symlink" => Ok(Self::Symlink),
            "copy" => Ok(Self::Copy),
            _ => Err("expected hardlink, symlink or copy"),
        }
    }
}

pub struct Settings {
    /// Absolute, and free of symbolic links. It need not exist.
    pub root: PathBuf,
    pub(super) link_method: Option<LinkMethod>,
    /// Whether a copy of the right size is taken to be right.
    pub(super) trusts_size: bool,
    pub(super) warnings: Vec<String>,
}

impl Settings {
    pub fn new(config: &Config, path: &Path, link_method: Option<LinkMethod>) -> Result<Self> {
        let root = resolve(path)?;
        if root.exists() && !root.is_dir() {
            return Err(ExportError::NotADirectory(path.to_owned()).into());
        }
        // Cleanup would take exported files there for strays.
        let (own_root, pool) = (resolve(&config.root_dir)?, resolve(&config.pool_dir)?);
        if root == own_root
            || root.starts_with(own_root.join("store"))
            || resolve(&root.join("pool"))?.starts_with(&pool)
            || root.starts_with(&pool)
        {
            return Err(ExportError::InsideRoot(path.to_owned()).into());
        }
        Ok(Self {
            root,
            link_method,
            trusts_size: false,
            warnings: Vec::new(),
        })
    }

    /// Like aptly, it takes the default for a word that it does not know.
    pub fn of_endpoint(
        config: &Config,
        endpoint: &FileSystemEndpoint,
        prefix: &str,
    ) -> Result<Self> {
        if endpoint.root_dir.as_os_str().is_empty() {
            return Err(ExportError::setting("rootDir", "is not set"));
        }
        let (link, verify) = (
            &endpoint.link_method,
            endpoint.verify_method.to_ascii_lowercase(),
        );
        let method = link.parse().ok();
        let mut settings = Self::new(
            config,
            &endpoint.root_dir.join(prefix),
            Some(method.unwrap_or_default()),
        )?;
        if method.is_none() && !link.is_empty() {
            settings
                .warnings
                .push(format!("linkMethod {link:?} is not known; using hardlink"));
        }
        if !matches!(verify.as_str(), "" | "md5" | "size") {
            settings
                .warnings
                .push(format!("verifyMethod {verify:?} is not known; using md5"));
        }
        settings.trusts_size = verify == "size" && method == Some(LinkMethod::Copy);
        Ok(settings)
    }
}

/// The canonical form of a path whose end may not exist yet.
fn resolve(path: &Path) -> Result<PathBuf> {
    let mut resolved = PathBuf::new();
    for component in std::path::absolute(path)
        .on_file("find", path)?
        .components()
    {
        if component == Component::ParentDir {
            resolved.pop();
            continue;
        }
        resolved.push(component);
        match resolved.canonicalize() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            found => resolved = found.on_file("find", path)?,
        }
    }
    Ok(resolved)
}
