//! The .changes file that describes an upload.

use super::{
    FormatError, Package, PackageFile, PackageKind, Stanza, clearsigned, file_list, limits,
    stanza_reader,
};

#[derive(Debug, Clone, PartialEq)]
pub struct Changes {
    pub fields: Stanza,
    /// The source package's name, without the version that a binary-only rebuild adds.
    pub source: String,
    pub distribution: String,
    pub binaries: Vec<String>,
    /// With the variants.
    pub architectures: Vec<String>,
    /// In name order.
    pub files: Vec<PackageFile>,
}

impl Changes {
    /// Reads a .changes, signed or not. The signature is not checked.
    pub fn parse(file: &[u8]) -> Result<Self, FormatError> {
        Self::parse_text(&clearsigned::content(file)?)
    }

    /// Reads text whose signature has been taken off.
    pub fn parse_text(text: &[u8]) -> Result<Self, FormatError> {
        let fields = stanza_reader::parse_only(text, "the .changes", limits::CONTROL_BYTES)?;
        let source = fields.required("Source")?;
        let source = source
            .split('(')
            .next()
            .unwrap_or_default()
            .trim()
            .to_owned();
        fields.required("Architecture")?;
        Ok(Self {
            source,
            distribution: fields.text("Distribution").unwrap_or_default().into_owned(),
            binaries: fields.words("Binary"),
            architectures: ["Architecture", "Architecture-Variant"]
                .map(|name| fields.words(name))
                .concat(),
            files: file_list::package_files(&fields)?,
            fields,
        })
    }

    /// Why `package` is not one that this upload declares; none if it is.
    ///
    /// Debug symbols need not be listed in `Binary`, and without that field any package built
    /// from the source counts.
    pub fn objection_to(&self, package: &Package) -> Option<String> {
        let (name, architecture) = (package.name(), package.architecture());
        if !self
            .architectures
            .iter()
            .any(|listed| listed == architecture || listed == package.built_for())
        {
            return Some(format!(
                "its Architecture field does not list {architecture}"
            ));
        }
        let from_this_source = package.source_name() == self.source;
        if package.kind == PackageKind::Source {
            return (!from_this_source).then(|| format!("its Source field is {}", self.source));
        }
        let is_listed = |name: &str| self.binaries.iter().any(|listed| listed == name);
        let is_implied =
            self.binaries.is_empty() || name.strip_suffix("-dbgsym").is_some_and(is_listed);
        let is_declared = is_listed(name) || (is_implied && from_this_source);
        (!is_declared).then(|| format!("its Binary field does not list {name}"))
    }
}
