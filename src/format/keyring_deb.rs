//! The package that installs an archive's keys and its source entry.

use std::io::{self, Write};

use flate2::{Compression, GzBuilder};
use jiff::Timestamp;

use super::{Checksums, HashKind};

pub struct KeyringDeb<'k> {
    pub name: &'k str,
    pub version: &'k str,
    /// `Name <address>`.
    pub maintainer: &'k str,
    pub date: Timestamp,
    /// Binary public keys.
    pub keyring: &'k [u8],
    /// A deb822 source entry.
    pub source: &'k str,
}

/// By absolute path.
type Files = Vec<(String, Vec<u8>)>;

/// Where the package of this name puts the keys.
pub fn keyring_path(package: &str) -> String {
    format!("/usr/share/keyrings/{package}.gpg")
}

/// Where it puts the source entry.
pub fn source_path(package: &str) -> String {
    format!("/etc/apt/sources.list.d/{package}.sources")
}

impl KeyringDeb<'_> {
    /// The same values give the same bytes.
    pub fn build(&self) -> io::Result<Vec<u8>> {
        let files = self.files()?;
        let members = [
            ("debian-binary", b"2.0\n".to_vec()),
            ("control.tar.gz", self.tar(&self.control_files(&files))?),
            ("data.tar.gz", self.tar(&files)?),
        ];
        let mut deb = b"!<arch>\n".to_vec();
        for (name, bytes) in members {
            let (time, size) = (self.date.as_second(), bytes.len());
            writeln!(deb, "{name:16}{time:<12}0     0     100644  {size:<10}`")?;
            deb.extend(bytes);
            deb.resize(deb.len().next_multiple_of(2), b'\n');
        }
        Ok(deb)
    }

    fn files(&self) -> io::Result<Files> {
        let Self {
            name,
            version,
            maintainer,
            ..
        } = self;
        let date = self.date.strftime("%a, %d %b %Y %H:%M:%S +0000");
        let changelog = format!(
            "{name} ({version}) unstable; urgency=medium\n\n  \
             * The archive's present keys and source entry.\n\n -- {maintainer}  {date}\n"
        );
        let copyright = format!(
            "Copyright {} {maintainer}\n\nThe public keys and the source entry in this package \
             may be copied,\nchanged and passed on without restriction.\n",
            self.date.strftime("%Y")
        );
        let overrides = format!(
            "# Installing the archive's source entry is what this package is for.\n\
             {name}: package-installs-apt-sources *\n"
        );
        let doc = |file: &str| format!("/usr/share/doc/{name}/{file}");
        let mut files = vec![
            (source_path(name), self.source.as_bytes().to_vec()),
            (doc("changelog.gz"), gzip(changelog.as_bytes())?),
            (doc("copyright"), copyright.into_bytes()),
            (keyring_path(name), self.keyring.to_vec()),
        ];
        // lintian expects an entry in packages of this name, and in no others.
        if !name.ends_with("-apt-source") {
            let path = format!("/usr/share/lintian/overrides/{name}");
            files.push((path, overrides.into_bytes()));
        }
        Ok(files)
    }

    fn control_files(&self, files: &Files) -> Files {
        let kibibytes: usize = files.iter().map(|file| file.1.len().div_ceil(1024)).sum();
        let control = format!(
            "Package: {}\nVersion: {}\nArchitecture: all\nMaintainer: {}\n\
             Installed-Size: {kibibytes}\nSection: misc\nPriority: optional\n\
             Multi-Arch: foreign\nDescription: keys and apt source entry of a package archive\n \
             This package tells apt where the archive is and which keys sign it.\n \
             Its upgrades bring the new keys when they change.\n",
            self.name, self.version, self.maintainer
        );
        let conffile = source_path(self.name);
        let others = files.iter().filter(|(path, _)| *path != conffile);
        let sums = others.map(|(path, bytes)| {
            let sum = Checksums::of(bytes).hex(HashKind::Md5).unwrap_or_default();
            format!("{sum}  {}\n", path.trim_start_matches('/'))
        });
        vec![
            ("/conffiles".into(), format!("{conffile}\n").into_bytes()),
            ("/control".into(), control.into_bytes()),
            ("/md5sums".into(), sums.collect::<String>().into_bytes()),
        ]
    }

    /// With each directory before its first file.
    fn tar(&self, files: &Files) -> io::Result<Vec<u8>> {
        let mut archive = tar::Builder::new(Vec::new());
        let mut seen = std::collections::HashSet::new();
        for (path, bytes) in files {
            let directories = path.match_indices('/').map(|(at, _)| &path[..=at]);
            for directory in directories.filter(|directory| seen.insert(*directory)) {
                self.append(&mut archive, directory, &[])?;
            }
            self.append(&mut archive, path, bytes)?;
        }
        gzip(&archive.into_inner()?)
    }

    fn append(&self, to: &mut tar::Builder<Vec<u8>>, path: &str, bytes: &[u8]) -> io::Result<()> {
        let (kind, mode) = match path.ends_with('/') {
            true => (tar::EntryType::Directory, 0o755),
            false => (tar::EntryType::Regular, 0o644),
        };
        let mut header = tar::Header::new_gnu();
        // Written directly, since the crate would drop the `./` that dpkg-deb puts first.
        write!(&mut header.as_old_mut().name[..], ".{path}")?;
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_username("root")?;
        header.set_groupname("root")?;
        header.set_mtime(self.date.as_second().try_into().unwrap_or(0));
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        to.append(&header, bytes)
    }
}

fn gzip(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzBuilder::new().write(Vec::new(), Compression::best());
    encoder.write_all(bytes)?;
    encoder.finish()
}
