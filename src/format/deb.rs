//! Binary packages: .deb, .udeb and .ddeb.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::ar::{Archive, Member};
use super::dpkg::{self, ControlFiles};
use super::xz_blocks::{self, Blocks};
use super::{ChangelogFinder, Compression, Decoder, FormatError, Stanza, limits};

const ORDINARY_EXPANSION: u64 = 25;

#[derive(Debug)]
pub struct Inspected {
    pub control: Stanza,
    pub changelog: ChangelogFinder,
}

#[derive(Debug, Default)]
pub struct Data {
    /// What the package installs, as Contents lists it: no directories and no leading `./`.
    pub paths: Vec<Vec<u8>>,
    pub changelog: ChangelogFinder,
}

/// Reads all of a package, and refuses it if dpkg would. Hands `on_path` what [`read_data`] would
/// list.
pub fn inspect(
    input: impl Read + Seek,
    mut on_path: impl FnMut(&[u8]),
) -> Result<Inspected, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    let (control, others) = inspect_control(&mut archive, &members)?;
    let mut changelog = ChangelogFinder::default();
    walk_data(&mut archive, &members, |entry| {
        dpkg::check_data_entry(entry, &others)?;
        if entry.is_listed() {
            on_path(entry.path);
        }
        changelog.see(entry)
    })?;
    Ok(Inspected { control, changelog })
}

/// [`inspect`] without unpacking the data. `None` unless that is ordinary xz, which is
/// slow to unpack.
pub fn inspect_quickly(input: impl Read + Seek) -> Result<Option<Stanza>, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    if ordinary_xz(&mut archive, &members.data)?.is_none() {
        return Ok(None);
    }
    Ok(Some(inspect_control(&mut archive, &members)?.0))
}

fn inspect_control<R: Read + Seek>(
    archive: &mut Archive<R>,
    members: &Members,
) -> Result<(Stanza, ControlFiles), FormatError> {
    members.check_as_dpkg(archive)?;
    let mut others = ControlFiles::default();
    let control = walk_control(archive, members, dpkg::parse_control, |entry| {
        others.check(entry)
    })?;
    Ok((control, others))
}

/// The control file, even of a package that dpkg would refuse. The package must be there in full,
/// but its data is not unpacked.
pub fn read_control(input: impl Read + Seek) -> Result<Stanza, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    let parse = |text: &[u8]| dpkg::parse_control(text).or_else(|_| Stanza::parse(text));
    walk_control(&mut archive, &members, parse, |_| Ok(()))
}

/// Unpacks the data, even of a package that dpkg would refuse.
pub fn read_data(input: impl Read + Seek) -> Result<Data, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    let mut data = Data::default();
    walk_data(&mut archive, &members, |entry| {
        if entry.is_listed() {
            data.paths.push(entry.path.to_vec());
        }
        data.changelog.see(entry)
    })?;
    Ok(data)
}

pub(super) struct TarEntry<'a> {
    /// Without a leading `./` or `/`.
    pub path: &'a [u8],
    pub kind: tar::EntryType,
    pub has_pax_header: bool,
    pub content: &'a mut dyn Read,
}

impl TarEntry<'_> {
    pub fn is_directory(&self) -> bool {
        self.kind.is_dir() || self.path.is_empty() || self.path.ends_with(b"/")
    }

    /// Whether it belongs in Contents, where a path with a newline would add a line of its own.
    pub(super) fn is_listed(&self) -> bool {
        !self.is_directory() && !self.kind.is_pax_global_extensions() && !self.path.contains(&b'\n')
    }
}

fn walk_control<R: Read + Seek>(
    archive: &mut Archive<R>,
    members: &Members,
    parse: fn(&[u8]) -> Result<Stanza, FormatError>,
    mut visit_other: impl FnMut(&mut TarEntry) -> io::Result<()>,
) -> Result<Stanza, FormatError> {
    let mut text = None;
    let limit = limits::CONTROL_ARCHIVE_BYTES;
    walk_tar(archive, &members.control, limit, |entry| {
        if entry.path != b"control" || entry.is_directory() {
            return visit_other(entry);
        }
        let mut content = (&mut entry.content).take(limits::CONTROL_BYTES + 1);
        let text = text.insert(Vec::with_capacity(1024));
        content.read_to_end(text).map(drop)
    })?;
    let member = &members.control.name;
    let text = text.ok_or_else(|| FormatError::NotADeb(format!("{member} holds no control file")));
    parse(&text?).map_err(|error| match error {
        FormatError::Syntax { line, reason } => FormatError::ControlSyntax { line, reason },
        other => other,
    })
}

/// Stops once the paths would take too much memory, whether or not `visit` keeps them.
fn walk_data<R: Read + Seek>(
    archive: &mut Archive<R>,
    members: &Members,
    mut visit: impl FnMut(&mut TarEntry) -> io::Result<()>,
) -> Result<(), FormatError> {
    let mut memory = 0;
    walk_tar(
        archive,
        &members.data,
        limits::DATA_ARCHIVE_BYTES,
        |entry| {
            memory += (entry.path.len() + size_of::<Vec<u8>>()) as u64;
            if memory > limits::PATH_LIST_BYTES {
                let (what, limit) = ("the list of paths", limits::PATH_LIST_BYTES);
                return Err(io::Error::other(FormatError::TooLarge { what, limit }));
            }
            visit(entry)
        },
    )
}

struct Members {
    format: Member,
    control: Member,
    data: Member,
}

impl Members {
    fn locate<R: Read + Seek>(archive: &mut Archive<R>) -> Result<Self, FormatError> {
        let format = expect_member(archive, "debian-binary")?;
        let mut version = Vec::new();
        archive.read(&format)?.take(8).read_to_end(&mut version)?;
        if !version.starts_with(b"2.") {
            let version = version.trim_ascii().escape_ascii();
            return Err(FormatError::NotADeb(format!(
                "its format is \"{version}\", not 2.x"
            )));
        }
        let control = expect_member(archive, "control.tar")?;
        let data = expect_member(archive, "data.tar")?;
        // Signatures may follow. dpkg ignores whatever is there, but half a member is half a file.
        for _ in 0..limits::AR_MEMBERS {
            match archive.next_member() {
                Ok(_) => {}
                Err(error @ FormatError::Truncated { .. }) if archive.has_header() => {
                    return Err(error);
                }
                Err(_) => break,
            }
        }
        Ok(Self {
            format,
            control,
            data,
        })
    }

    fn check_as_dpkg<R: Read + Seek>(&self, archive: &mut Archive<R>) -> Result<(), FormatError> {
        let mut line = Vec::new();
        (archive.read(&self.format)?.take(32)).read_until(b'\n', &mut line)?;
        let minor = line.get(2..).and_then(|rest| rest.strip_suffix(b"\n"));
        let is_number = |text: &[u8]| !text.is_empty() && text.iter().all(u8::is_ascii_digit);
        let control = &self.control.name;
        let reason = if !self.format.is_first() || self.format.name != "debian-binary" {
            "its first member is not debian-binary".to_owned()
        } else if !minor.is_some_and(is_number) {
            format!(
                "debian-binary holds \"{}\", not the line 2.0",
                line.escape_ascii()
            )
        } else if control.ends_with(".bz2") || control.ends_with(".lzma") {
            format!("dpkg does not read {control}; use gzip, xz or zstd")
        } else {
            return Ok(());
        };
        Err(FormatError::NotADeb(reason))
    }
}

/// The next member, past those that start with `_`, which the format keeps for extensions.
fn expect_member<R: Read + Seek>(
    archive: &mut Archive<R>,
    wanted: &str,
) -> Result<Member, FormatError> {
    for _ in 0..limits::AR_MEMBERS {
        let member = archive.next_member()?;
        if member.name.starts_with(wanted) {
            return Ok(member);
        }
        if !member.name.starts_with('_') {
            let found = member.name;
            return Err(FormatError::NotADeb(format!(
                "found \"{found}\" where {wanted} belongs"
            )));
        }
    }
    Err(FormatError::NotADeb(format!(
        "too many members come before {wanted}"
    )))
}

fn walk_tar<R: Read + Seek>(
    archive: &mut Archive<R>,
    member: &Member,
    limit: u64,
    visit: impl FnMut(&mut TarEntry) -> io::Result<()>,
) -> Result<(), FormatError> {
    let blocks = ordinary_xz(archive, member)?.filter(|blocks| blocks.unpacked_size() <= limit);
    let packed = archive.read(member)?;
    let walk = || {
        let parallel = match blocks {
            Some(blocks) => blocks.in_parallel(packed),
            None => Err(packed),
        };
        let unpacked: Box<dyn Read> = match parallel {
            Ok(parallel) => Box::new(parallel),
            Err(packed) => Box::new(decoder(&member.name, packed, limit)?),
        };
        walk_entries(unpacked, visit)
    };
    walk().map_err(|source| FormatError::Member {
        member: member.name.clone(),
        source,
    })
}

pub(super) fn walk_entries(
    unpacked: impl Read,
    mut visit: impl FnMut(&mut TarEntry) -> io::Result<()>,
) -> io::Result<()> {
    let allowance = Cell::new(limits::TAR_HEADER_BYTES);
    let mut tar = tar::Archive::new(Rationed {
        // The tar reader asks for 512 bytes at a time, and decoders are slow at that.
        input: BufReader::with_capacity(16 << 10, unpacked),
        allowance: &allowance,
        position: 0,
    });
    let mut path = Vec::new();
    for entry in tar.entries_with_seek()? {
        let mut entry = entry?;
        allowance.set(entry.size().saturating_add(limits::TAR_HEADER_BYTES));
        let kind = entry.header().entry_type();
        path.clear();
        path.extend_from_slice(relative(&entry.path_bytes()));
        visit(&mut TarEntry {
            path: &path,
            kind,
            has_pax_header: kind.is_pax_global_extensions() || entry.pax_extensions()?.is_some(),
            content: &mut entry,
        })?;
        if entry.size() > 0 {
            io::copy(&mut entry, &mut io::sink())?;
        }
        allowance.set(limits::TAR_HEADER_BYTES);
    }
    // The stream's own checksum comes at its very end.
    io::copy(&mut tar.into_inner().input, &mut io::sink()).map(drop)
}

/// The blocks of an xz member that expands as ordinary files do. A list of paths that is past the
/// limit expands far more, and is unpacked in the least memory.
fn ordinary_xz<R: Read + Seek>(
    archive: &mut Archive<R>,
    member: &Member,
) -> Result<Option<Blocks>, FormatError> {
    if !member.name.ends_with(".tar.xz") {
        return Ok(None);
    }
    let Some(length) = xz_blocks::tail_length(&archive.tail(member, xz_blocks::FOOTER_BYTES)?)
    else {
        return Ok(None);
    };
    let blocks = Blocks::parse(&archive.tail(member, length)?, member.size);
    let most = limits::PATH_LIST_BYTES.max(member.size.saturating_mul(ORDINARY_EXPANSION));
    Ok(blocks.filter(|blocks| blocks.unpacked_size() <= most))
}

pub(super) fn decoder<R: BufRead>(
    member: &str,
    mut packed: R,
    limit: u64,
) -> io::Result<Decoder<R>> {
    let compression = match member.split_once(".tar").map_or("", |(_, suffix)| suffix) {
        ".lzma" => return Decoder::lzma(packed, limit),
        // dpkg reads through zlib, which passes on what is not gzip; such packages exist.
        ".gz" if !packed.fill_buf()?.starts_with(&[0x1f]) => Compression::Plain,
        suffix => Compression::ALL
            .into_iter()
            .find(|compression| compression.extension() == suffix)
            .ok_or_else(|| io::Error::other("the compression is unknown"))?,
    };
    compression.decoder(packed, limit)
}

pub(super) fn relative(mut path: &[u8]) -> &[u8] {
    while let Some(rest) = path.strip_prefix(b"./").or_else(|| path.strip_prefix(b"/")) {
        path = rest;
    }
    path
}

/// Bounds what the tar reader takes between two entries, since it holds long names in memory.
struct Rationed<'a, R> {
    input: R,
    allowance: &'a Cell<u64>,
    position: u64,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let left = self
            .allowance
            .get()
            .checked_sub(count as u64)
            .ok_or_else(|| {
                io::Error::other(FormatError::TooLarge {
                    what: "a tar header",
                    limit: limits::TAR_HEADER_BYTES,
                })
            })?;
        self.allowance.set(left);
        self.position += count as u64;
        Ok(count)
    }
}

/// Forwards only. Given no way to seek, the tar reader clears a 32 KB buffer for every entry.
impl<R: Read> Seek for Rationed<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(distance @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        let distance = distance.unsigned_abs();
        if distance > 0 && io::copy(&mut self.take(distance), &mut io::sink())? < distance {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(self.position)
    }
}
