//! A package as it is stored: its control fields and its files.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::stanza::value_of;
use super::version::{without_epoch, without_epoch_sign};
use super::{
    Checksums, FileKind, FormatError, HashKind, PackageKey, Stanza, apt, dpkg, file_list,
    index_entry, limits, names,
};

#[derive(
    Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum PackageKind {
    #[default]
    Binary,
    Udeb,
    Source,
    /// The images of the Debian installer for one architecture.
    Installer,
}

impl PackageKind {
    /// What a file of this name holds, if it is a package.
    pub fn of_file_name(name: &str) -> Option<Self> {
        match FileKind::of(name) {
            FileKind::Package(kind) => Some(kind),
            _ => None,
        }
    }
}

/// What a package's file is called in a published pool.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FileNaming {
    /// `name_version_arch.deb` and `name_version.dsc`, without the epoch.
    #[default]
    Canonical,
    AsUploaded,
}

#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Package {
    pub kind: PackageKind,
    /// Without the fields that describe files: Filename, Size and the sums.
    pub control: Stanza,
    pub files: Vec<PackageFile>,
    /// For each language, the package's stanza in that Translation index.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub translations: BTreeMap<String, Stanza>,
}

#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct PackageFile {
    pub name: String,
    pub sums: Checksums,
    /// Set only when the file is not at the usual place in the pool.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool_path: Option<String>,
    /// Where a file that was not fetched can be had.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upstream: Option<Upstream>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Upstream {
    pub mirror: Uuid,
    pub path: String,
    /// A second at which upstream listed it, for asking a snapshot service.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen: Option<i64>,
}

impl PackageFile {
    /// The files that a stanza of Packages or Sources names, without their directory.
    pub fn all_in_entry(stanza: &Stanza, kind: PackageKind) -> Result<Vec<Self>, FormatError> {
        match kind {
            PackageKind::Source => file_list::package_files(stanza),
            _ => Ok(vec![binary_file(stanza)?]),
        }
    }

    pub fn new(name: impl Into<String>, sums: Checksums) -> Self {
        Self {
            name: name.into(),
            sums,
            pool_path: None,
            upstream: None,
        }
    }
}

impl Package {
    /// Builds a package from its control fields and files, checking every name.
    pub fn new(
        kind: PackageKind,
        control: &Stanza,
        mut files: Vec<PackageFile>,
    ) -> Result<Self, FormatError> {
        files.sort_by(|a, b| a.name.cmp(&b.name));
        let package = Self {
            kind,
            control: index_entry::stored_control(control, kind),
            files,
            translations: BTreeMap::new(),
        };
        package.check_names()?;
        Ok(package)
    }

    /// [`new`](Self::new) for an uploaded package, which apt must be able to read. The fields of a
    /// binary one are those that [`deb::inspect`](super::deb::inspect) has passed.
    pub fn from_upload(
        kind: PackageKind,
        control: &Stanza,
        files: Vec<PackageFile>,
    ) -> Result<Self, FormatError> {
        let mut control = control.clone();
        if kind == PackageKind::Source {
            dpkg::check_source(&control)?;
        } else {
            let version = without_epoch_sign(&control.required("Version")?).to_owned();
            control.set("Version", version);
            apt::mend(&mut control);
        }
        let package = Self::new(kind, &control, files)?;
        package.check_variant()?;
        package.check_readable_by_apt()?;
        Ok(package)
    }

    /// Fails if the package's entry would keep apt from reading the index that holds it.
    pub fn check_readable_by_apt(&self) -> Result<(), FormatError> {
        match self.kind {
            PackageKind::Installer => Ok(()),
            _ => apt::check_entry(self),
        }
    }

    /// Fails if dpkg would refuse the package for one of its fields.
    pub fn check_acceptable_to_dpkg(&self) -> Result<(), FormatError> {
        match self.kind {
            PackageKind::Binary | PackageKind::Udeb => dpkg::check_binary(&self.control),
            PackageKind::Source => dpkg::check_source(&self.control),
            PackageKind::Installer => Ok(()),
        }
    }

    /// Reads a stanza of Packages or Sources. Of `Filename` only the last part is kept.
    pub fn from_index_stanza(stanza: Stanza, kind: PackageKind) -> Result<Self, FormatError> {
        let files = PackageFile::all_in_entry(&stanza, kind)?;
        Self::new(kind, &stanza, files)
    }

    /// The installer images of one architecture. Their names are as in SHA256SUMS: relative paths.
    pub fn installer(architecture: &str, files: Vec<PackageFile>) -> Result<Self, FormatError> {
        names::check_architecture(architecture)?;
        let mut control = Stanza::default();
        control.set("Package", "installer");
        control.set("Architecture", architecture);
        Self::new(PackageKind::Installer, &control, files)
    }

    pub fn key(&self) -> PackageKey {
        PackageKey::of(self)
    }

    pub fn name(&self) -> &str {
        self.field("Package")
    }

    pub fn version(&self) -> &str {
        self.field("Version")
    }

    /// `source` for a source package, whatever it builds for.
    pub fn architecture(&self) -> &str {
        match self.kind {
            PackageKind::Source => "source",
            _ => self.field("Architecture"),
        }
    }

    /// `name_version_arch`, as packages are shown to users.
    pub fn label(&self) -> String {
        [self.name(), self.version(), self.built_for()].join("_")
    }

    /// The source package that this was built from, or is.
    pub fn source_name(&self) -> &str {
        match self.source_field().0 {
            "" => self.name(),
            name => name,
        }
    }

    pub fn source_version(&self) -> &str {
        match self.source_field().1 {
            "" => self.version(),
            version => version,
        }
    }

    /// The directory below `pool/COMPONENT`, such as `libf/libfoo`.
    pub fn pool_directory(&self) -> String {
        pool_directory(self.source_name())
    }

    /// `section/name`, as a Contents index names the package.
    pub fn contents_owner(&self) -> String {
        // Contents separates columns by white space and owners by commas, and some readers end a
        // line at other control characters.
        let separates = |c: char| c.is_whitespace() || c.is_control() || c == ',';
        match self.field("Section") {
            "" => self.name().to_owned(),
            section => [&section.replace(separates, "-"), self.name()].join("/"),
        }
    }

    pub fn published_name(&self, file: &PackageFile, naming: FileNaming) -> String {
        if naming == FileNaming::AsUploaded || self.kind == PackageKind::Installer {
            // SHA256SUMS writes `./` before the names of installer images.
            return file.name.trim_start_matches("./").to_owned();
        }
        let extension = match self.kind {
            PackageKind::Binary if file.name.ends_with(".ddeb") => ".ddeb",
            PackageKind::Binary => ".deb",
            PackageKind::Udeb => ".udeb",
            PackageKind::Source if FileKind::of(&file.name) == FileKind::DSC => ".dsc",
            // The .dsc refers to these by name.
            PackageKind::Source | PackageKind::Installer => return file.name.clone(),
        };
        let (name, version) = (self.name(), without_epoch(self.version()));
        match self.kind {
            PackageKind::Source => [name, "_", version, extension].concat(),
            _ => [name, "_", version, "_", self.built_for(), extension].concat(),
        }
    }

    fn field(&self, name: &str) -> &str {
        let value = self.control.get(name).unwrap_or_default();
        str::from_utf8(value).unwrap_or_default()
    }

    /// The two parts of `Source: name (version)`, each empty if it is not given. dpkg takes any
    /// text there, such as a URL; what is no name counts as not given, since it would go into paths.
    fn source_field(&self) -> (&str, &str) {
        if self.kind == PackageKind::Source {
            return ("", "");
        }
        let source = self.field("Source");
        let (name, version) = source.split_once('(').unwrap_or((source, ""));
        let (name, version) = (name.trim(), version.trim_end_matches(')').trim());
        if name.is_empty() || names::check_package_name(name).is_ok() {
            return (name, version);
        }
        ("", "")
    }

    /// A build whose variant were ignored would reach processors that cannot run it.
    fn check_variant(&self) -> Result<(), FormatError> {
        const FIELD: &str = "Architecture-Variant";
        let Some(value) = self.control.text(FIELD) else {
            return Ok(());
        };
        let runs_everywhere = ["source", "all", &value].contains(&self.architecture());
        if runs_everywhere || self.variant().is_some() {
            return Ok(());
        }
        let reason = "expected the name of one variant of the architecture, such as amd64v3";
        Err(FormatError::field(FIELD, &value, reason))
    }

    fn check_names(&self) -> Result<(), FormatError> {
        let name = self.control.required("Package")?;
        names::check_package_name(&name)?;
        if self.kind == PackageKind::Installer {
            names::check_architecture(self.architecture())?;
            let mut paths = self.files.iter().map(|file| file.name.as_str());
            return paths.try_for_each(names::check_relative_path);
        }
        let version = self.control.required("Version")?;
        names::check_version(&version)?;
        if self.kind != PackageKind::Source {
            let architecture = self.control.required("Architecture")?;
            names::check_architecture(&architecture)?;
            if architecture == "source" {
                let reason = "a binary package cannot have it";
                return Err(FormatError::invalid("architecture", &architecture, reason));
            }
        }
        if name.len() + version.len() + self.built_for().len() + "__.udeb".len()
            > limits::PATH_SEGMENT_BYTES
        {
            let reason = "its name and version together are too long for a file name";
            return Err(FormatError::invalid("package", &name, reason));
        }
        let mut file_names = self.files.iter().map(|file| file.name.as_str());
        file_names.try_for_each(names::check_file_name)
    }
}

/// [`Package::pool_directory`] of the packages of this source.
pub fn pool_directory(source: &str) -> String {
    let length = if source.starts_with("lib") { 4 } else { 1 };
    [source.get(..length).unwrap_or(source), source].join("/")
}

/// The file that a stanza of Packages describes.
fn binary_file(stanza: &Stanza) -> Result<PackageFile, FormatError> {
    let (mut path, mut size, mut sums) = (None, None, Checksums::default());
    for (name, field) in stanza.raw_fields() {
        let value = || value_of(field, name.len()).to_str_lossy();
        match name {
            b"Filename" => path = Some(value()),
            b"Size" => size = Some(file_list::parse_size(&value())?),
            b"MD5Sum" | b"MD5sum" => sums.set_hex(HashKind::Md5, value().trim())?,
            b"SHA1" => sums.set_hex(HashKind::Sha1, value().trim())?,
            b"SHA256" => sums.set_hex(HashKind::Sha256, value().trim())?,
            b"SHA512" => sums.set_hex(HashKind::Sha512, value().trim())?,
            _ => {}
        }
    }
    let path = path.ok_or(FormatError::MissingField("Filename"))?;
    sums.size = size.ok_or(FormatError::MissingField("Size"))?;
    let name = path.rsplit('/').next().unwrap_or_default();
    Ok(PackageFile::new(name, sums))
}
