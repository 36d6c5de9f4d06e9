//! The two names of the binary, and the defaults that go with each.

use std::path::{Path, PathBuf};

use jiff::SignedDuration;

use super::{Config, Environment};
use crate::format::{Compression, FileNaming, HashKind};

/// The release of aptly whose commands, config and output are the reference.
pub const APTLY_VERSION: &str = "1.6.3";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Flavor {
    #[default]
    Debshelf,
    Aptly,
}

impl Flavor {
    /// The flavor of a process whose first argument is `program`.
    pub fn of_program(program: &Path) -> Self {
        match program.file_name() {
            Some(name) if name == "aptly" => Self::Aptly,
            _ => Self::Debshelf,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Debshelf => "debshelf",
            Self::Aptly => "aptly",
        }
    }

    /// Scripts compare aptly's number to learn which flags and routes they can use.
    pub fn version(self) -> String {
        let own = env!("CARGO_PKG_VERSION");
        match self {
            Self::Debshelf => own.to_owned(),
            Self::Aptly => format!("{APTLY_VERSION}+debshelf.{own}"),
        }
    }

    /// Where a config file is looked for. The first that exists is the only one read.
    pub fn config_files(self, environment: &Environment) -> Vec<PathBuf> {
        match self {
            Self::Debshelf => vec![
                environment
                    .xdg_directory("XDG_CONFIG_HOME", ".config")
                    .join("debshelf/config.yaml"),
                "/etc/debshelf/config.yaml".into(),
            ],
            Self::Aptly => vec![
                environment.home.join(".aptly.conf"),
                "/usr/local/etc/aptly.conf".into(),
                "/etc/aptly.conf".into(),
            ],
        }
    }

    pub fn default_root(self, environment: &Environment) -> PathBuf {
        match self {
            Self::Debshelf => environment
                .xdg_directory("XDG_DATA_HOME", ".local/share")
                .join("debshelf"),
            Self::Aptly => environment.home.join(".aptly"),
        }
    }
}

impl Config {
    /// The settings of a root that has no config file.
    pub fn defaults(flavor: Flavor, root: impl Into<PathBuf>) -> Self {
        let root_dir = root.into();
        let common = Self {
            flavor,
            pool_dir: root_dir.join("pool"),
            root_dir,
            ..Self::default()
        };
        match flavor {
            Flavor::Debshelf => Self {
                export_public: false,
                client_files: true,
                acquire_by_hash: true,
                release_sums: vec![HashKind::Sha256],
                index_compression: vec![Compression::Plain, Compression::Gzip],
                legacy_contents: false,
                site: true,
                changelogs: true,
                file_naming: FileNaming::Canonical,
                default_architecture: Some(machine_architecture().into()),
                grace_period: SignedDuration::from_hours(6),
                allow_expired_release: false,
                cleanup_keeps_history: true,
                download_retries: 3,
                ..common
            },
            Flavor::Aptly => Self {
                export_public: true,
                acquire_by_hash: false,
                release_sums: HashKind::ALL.to_vec(),
                index_compression: vec![Compression::Plain, Compression::Gzip, Compression::Bzip2],
                legacy_contents: true,
                file_naming: FileNaming::AsUploaded,
                default_architecture: None,
                grace_period: SignedDuration::ZERO,
                allow_expired_release: true,
                allow_releaseinfo_change: true,
                allow_weak_sums: true,
                allow_sha1_uploads: true,
                cleanup_keeps_history: false,
                ..common
            },
        }
    }
}

/// Debian's name for the architecture that this binary was built for.
fn machine_architecture() -> &'static str {
    let little_endian = cfg!(target_endian = "little");
    match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "x86" => "i386",
        "aarch64" => "arm64",
        "arm" if cfg!(target_abi = "eabihf") => "armhf",
        "arm" => "armel",
        "powerpc64" if little_endian => "ppc64el",
        "powerpc64" => "ppc64",
        "mips64" if little_endian => "mips64el",
        "mips" if little_endian => "mipsel",
        "loongarch64" => "loong64",
        same => same,
    }
}
