//! The control file of a source package.

use super::{
    FileKind, FormatError, Package, PackageFile, PackageKind, Stanza, clearsigned, file_list,
    limits, stanza_reader,
};

#[derive(Debug, Clone, PartialEq)]
pub struct Dsc {
    pub fields: Stanza,
    /// The files that it names, in name order. It is not among them itself.
    pub files: Vec<PackageFile>,
}

impl Dsc {
    /// Reads a .dsc, signed or not. The signature is not checked.
    pub fn parse(file: &[u8]) -> Result<Self, FormatError> {
        let text = clearsigned::content(file)?;
        let fields = stanza_reader::parse_only(&text, "the .dsc", limits::CONTROL_BYTES)?;
        fields.required("Source")?;
        let files = file_list::package_files(&fields)?;
        Ok(Self { fields, files })
    }

    /// The source package made of the files named and of `dsc_file`, the .dsc itself.
    pub fn into_package(mut self, dsc_file: PackageFile) -> Result<Package, FormatError> {
        if let Some(other) = self
            .files
            .iter()
            .find(|file| FileKind::of(&file.name) == FileKind::DSC)
        {
            let reason = "a .dsc cannot name a .dsc";
            return Err(FormatError::invalid("file name", &other.name, reason));
        }
        let name = self.fields.required("Source")?.into_owned();
        self.fields.remove("Source");
        self.fields.set("Package", name);
        self.files.push(dsc_file);
        Package::from_upload(PackageKind::Source, &self.fields, self.files)
    }
}
