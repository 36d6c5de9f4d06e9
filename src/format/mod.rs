//! Debian's file formats and names. Nothing here knows about storage.

pub mod age;
mod ar;
mod changes;
mod checksums;
pub mod clearsigned;
mod compression;
pub mod deb;
mod dsc;
mod error;
mod field;
mod file_kind;
mod file_list;
mod index_entry;
mod key;
pub mod limits;
pub mod names;
mod package;
mod relation;
mod release;
mod stanza;
mod stanza_reader;
mod version;

pub use changes::Changes;
pub use checksums::{Checksums, HashKind, Hasher, Md5, Sha1, Sha256, Sha512};
pub use compression::{Compression, Decoder};
pub use dsc::Dsc;
pub use error::FormatError;
pub use file_kind::FileKind;
pub use key::PackageKey;
pub use package::{FileNaming, Package, PackageFile, PackageKind, Upstream};
pub use relation::{Constraint, Operator, Relation, Term};
pub use release::Release;
pub use stanza::Stanza;
pub use stanza_reader::StanzaReader;
pub use version::{Version, compare_versions, without_epoch};
