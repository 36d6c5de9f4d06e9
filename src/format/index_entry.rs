//! A package's stanza in an index, byte for byte as aptly writes it.

use std::io::Write;

use bstr::ByteSlice;

use super::checksums::with_hex;
use super::stanza::value_of;
use super::{FileNaming, HashKind, Package, PackageKind, Stanza};

/// Where a field goes. Fields without a place of their own come last, in name order.
type Place<'a> = (u8, &'a [u8]);

/// The rank of the fields that describe files, which are written from [`Package::files`].
const FILE_FIELDS: u8 = 50;
const UNRANKED: u8 = 99;

fn place(kind: PackageKind, name: &[u8]) -> Place<'_> {
    let rank = match kind {
        PackageKind::Source => source_rank(name),
        _ => binary_rank(name),
    };
    (rank, if rank == UNRANKED { name } else { b"" })
}

fn binary_rank(name: &[u8]) -> u8 {
    match name {
        b"Package" => 0,
        b"Essential" => 1,
        b"Status" => 2,
        b"Priority" => 3,
        b"Section" => 4,
        b"Installed-Size" => 5,
        b"Maintainer" => 6,
        b"Original-Maintainer" => 7,
        b"Architecture" => 8,
        b"Source" => 9,
        b"Version" => 10,
        b"Replaces" => 11,
        b"Provides" => 12,
        b"Depends" => 13,
        b"Pre-Depends" => 14,
        b"Recommends" => 15,
        b"Suggests" => 16,
        b"Conflicts" => 17,
        b"Breaks" => 18,
        b"Conffiles" => 19,
        b"Filename" | b"Size" | b"MD5Sum" | b"MD5sum" | b"SHA1" | b"SHA256" | b"SHA512" => {
            FILE_FIELDS
        }
        b"Description" => FILE_FIELDS + 1,
        _ => UNRANKED,
    }
}

fn source_rank(name: &[u8]) -> u8 {
    match name {
        b"Package" => 0,
        b"Source" => 1,
        b"Binary" => 2,
        b"Version" => 3,
        b"Priority" => 4,
        b"Section" => 5,
        b"Maintainer" => 6,
        b"Original-Maintainer" => 7,
        b"Build-Depends" => 8,
        b"Build-Depends-Indep" => 9,
        b"Build-Conflicts" => 10,
        b"Build-Conflicts-Indep" => 11,
        b"Architecture" => 12,
        b"Standards-Version" => 13,
        b"Format" => 14,
        b"Directory" | b"Files" | b"Checksums-Sha1" | b"Checksums-Sha256" | b"Checksums-Sha512" => {
            FILE_FIELDS
        }
        _ => UNRANKED,
    }
}

/// The whole text of each field that does not describe a file, in index order.
fn ordered_fields(control: &Stanza, kind: PackageKind) -> Vec<(Place<'_>, &[u8])> {
    let mut fields = Vec::with_capacity(32);
    let placed = control
        .raw_fields()
        .map(|(name, field)| (place(kind, name), field));
    fields.extend(placed.filter(|(place, _)| place.0 != FILE_FIELDS));
    fields.sort_unstable_by_key(|&(place, _)| place);
    fields
}

/// `control` as it is stored: in index order, so that sorting it again costs nothing, and with
/// the commas of its relations spaced evenly.
pub(super) fn stored_control(control: &Stanza, kind: PackageKind) -> Stanza {
    let relations: &[&[u8]] = match kind {
        PackageKind::Source => &[b"Build-Depends:", b"Build-Depends-Indep:"],
        _ => &[
            b"Depends:",
            b"Pre-Depends:",
            b"Recommends:",
            b"Suggests:",
            b"Provides:",
        ],
    };
    let fields = ordered_fields(control, kind);
    let mut text = Vec::with_capacity(fields.iter().map(|(_, field)| field.len()).sum());
    for (_, field) in fields {
        match relations.iter().find(|label| field.starts_with(label)) {
            Some(label) => write_comma_list(&mut text, label, &field[label.len()..]),
            None => text.extend_from_slice(field),
        }
    }
    if let (PackageKind::Source, Some(directory)) = (kind, control.get("Directory")) {
        append(&mut text, &[b"Directory: ", directory, b"\n"]);
    }
    Stanza(text)
}

fn write_comma_list(out: &mut Vec<u8>, label: &[u8], list: &[u8]) {
    let start = out.len();
    let items = list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    for item in items.filter(|item| !item.is_empty()) {
        let lead = if out.len() == start { label } else { b"," };
        append(out, &[lead, b" ", item]);
    }
    if out.len() > start {
        out.push(b'\n');
    }
}

impl Package {
    /// Appends the stanza and the blank line after it; for an installer, its SHA256SUMS.
    /// `directory` is where the files are published, such as `pool/main/libf/libfoo`.
    pub fn write_index_entry(&self, out: &mut Vec<u8>, directory: &str, naming: FileNaming) {
        if self.kind == PackageKind::Installer {
            return self.write_installer_sums(out);
        }
        self.write_fields(out, directory, naming);
        out.push(b'\n');
    }

    /// Appends the package's stanza for `Translation-LANGUAGE` and a blank line, if it has one.
    pub fn write_translation_entry(&self, out: &mut Vec<u8>, language: &str) {
        let Some(translation) = self.translations.get(language) else {
            return;
        };
        for (name, field) in translation.raw_fields() {
            // Readers other than apt expect these names in Debian's own spelling.
            match name.strip_prefix(b"Description-") {
                Some(b"Md5") => append(
                    out,
                    &[b"Description-md5: ", value_of(field, name.len()), b"\n"],
                ),
                Some(suffix) if suffix.eq_ignore_ascii_case(language.as_bytes()) => {
                    append(
                        out,
                        &[b"Description-", language.as_bytes(), &field[name.len()..]],
                    );
                }
                _ => out.extend_from_slice(field),
            }
        }
        out.push(b'\n');
    }

    /// All fields, in index order, with the files under their own names. Only a source package
    /// from a mirror has a directory: upstream's.
    pub fn to_stanza(&self) -> Stanza {
        if self.kind == PackageKind::Installer {
            return self.control.clone();
        }
        let mut text = Vec::with_capacity(self.control.as_bytes().len() + 400);
        let directory = match self.kind {
            PackageKind::Source => self.control.text("Directory"),
            _ => None,
        };
        self.write_fields(
            &mut text,
            &directory.unwrap_or_default(),
            FileNaming::AsUploaded,
        );
        Stanza(text)
    }

    fn write_fields(&self, out: &mut Vec<u8>, directory: &str, naming: FileNaming) {
        let fields = ordered_fields(&self.control, self.kind);
        let mut rest = fields.as_slice();
        let mut write_up_to = |out: &mut Vec<u8>, limit: Place| {
            let (before, after) = rest.split_at(rest.partition_point(|(place, _)| *place < limit));
            before
                .iter()
                .for_each(|(_, field)| out.extend_from_slice(field));
            rest = after;
        };
        write_up_to(out, (FILE_FIELDS, b""));
        if self.kind == PackageKind::Source {
            if !directory.is_empty() {
                append(out, &[b"Directory: ", directory.as_bytes(), b"\n"]);
            }
            self.write_file_list(out, HashKind::Md5, naming);
            for kind in [HashKind::Sha1, HashKind::Sha256, HashKind::Sha512] {
                write_up_to(out, (UNRANKED, kind.source_field().as_bytes()));
                self.write_file_list(out, kind, naming);
            }
        } else {
            self.write_binary_file(out, directory, naming);
        }
        write_up_to(out, (u8::MAX, b""));
    }

    fn write_binary_file(&self, out: &mut Vec<u8>, directory: &str, naming: FileNaming) {
        let Some(file) = self.files.first() else {
            return;
        };
        let slash = if directory.is_empty() { "" } else { "/" };
        let (name, size) = (self.published_name(file, naming), file.sums.size);
        // Writing to a vector cannot fail.
        let _ = writeln!(out, "Filename: {directory}{slash}{name}\nSize: {size}");
        for kind in HashKind::ALL {
            if let Some(digest) = file.sums.digest(kind) {
                let label = kind.binary_field().as_bytes();
                with_hex(digest, |hex| append(out, &[label, b": ", hex, b"\n"]));
            }
        }
    }

    fn write_file_list(&self, out: &mut Vec<u8>, kind: HashKind, naming: FileNaming) {
        let start = out.len();
        for file in &self.files {
            let Some(digest) = file.sums.digest(kind) else {
                continue;
            };
            if out.len() == start {
                append(out, &[kind.source_field().as_bytes(), b":\n"]);
            }
            let (name, size) = (self.published_name(file, naming), file.sums.size);
            let _ = with_hex(digest, |hex| {
                writeln!(out, " {} {size} {name}", hex.as_bstr())
            });
        }
    }

    fn write_installer_sums(&self, out: &mut Vec<u8>) {
        for file in &self.files {
            if let Some(sum) = &file.sums.sha256 {
                with_hex(&sum.0, |hex| {
                    append(out, &[hex, b"  ", file.name.as_bytes(), b"\n"])
                });
            }
        }
    }
}

fn append(out: &mut Vec<u8>, pieces: &[&[u8]]) {
    pieces.iter().for_each(|piece| out.extend_from_slice(piece));
}
