//! Binary packages: .deb, .udeb and .ddeb.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::ar::{Archive, Member};
use super::{Compression, Decoder, FormatError, Stanza, limits};

/// The control file. The package must be there in full, but its data is not unpacked.
pub fn read_control(input: impl Read + Seek) -> Result<Stanza, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    let mut control = None;
    let limit = limits::CONTROL_ARCHIVE_BYTES;
    walk_tar(&mut archive, &members.control, limit, |path, content| {
        if path == b"control" {
            let mut text = Vec::with_capacity(1024);
            content
                .take(limits::CONTROL_BYTES + 1)
                .read_to_end(&mut text)?;
            control = Some(Stanza::parse(&text).map_err(in_control_file)?);
        }
        Ok(())
    })?;
    let member = &members.control.name;
    control.ok_or_else(|| FormatError::NotADeb(format!("{member} holds no control file")))
}

/// What the package installs, as Contents lists it: no directories and no leading `./`.
pub fn read_paths(input: impl Read + Seek) -> Result<Vec<Vec<u8>>, FormatError> {
    let mut archive = Archive::open(input)?;
    let members = Members::locate(&mut archive)?;
    let mut paths = Vec::new();
    let mut memory = 0;
    walk_tar(
        &mut archive,
        &members.data,
        limits::DATA_ARCHIVE_BYTES,
        |path, _| {
            memory += (path.len() + size_of::<Vec<u8>>()) as u64;
            if memory > limits::PATH_LIST_BYTES {
                return Err(io::Error::other(FormatError::TooLarge {
                    what: "the list of paths",
                    limit: limits::PATH_LIST_BYTES,
                }));
            }
            // Such a path would add a line of its own to Contents. dpkg refuses to install it.
            if !path.contains(&b'\n') {
                paths.push(path.to_vec());
            }
            Ok(())
        },
    )?;
    Ok(paths)
}

fn in_control_file(error: FormatError) -> io::Error {
    match error {
        FormatError::Syntax { .. } => io::Error::other(format!("the control file, {error}")),
        other => io::Error::other(other),
    }
}

struct Members {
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
        Ok(Self { control, data })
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

/// Calls `visit` with the path and content of each entry of a member that is not a directory.
fn walk_tar<R: Read + Seek>(
    archive: &mut Archive<R>,
    member: &Member,
    limit: u64,
    mut visit: impl FnMut(&[u8], &mut dyn Read) -> io::Result<()>,
) -> Result<(), FormatError> {
    let packed = archive.read(member)?;
    let walk = || {
        let allowance = Cell::new(limits::TAR_HEADER_BYTES);
        let mut tar = tar::Archive::new(Rationed {
            // The tar reader asks for 512 bytes at a time, and decoders are slow at that.
            input: BufReader::with_capacity(16 << 10, decoder(&member.name, packed, limit)?),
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
            let is_directory = kind.is_dir() || path.is_empty() || path.ends_with(b"/");
            if !is_directory && !kind.is_pax_global_extensions() {
                visit(&path, &mut entry)?;
            }
            if entry.size() > 0 {
                io::copy(&mut entry, &mut io::sink())?;
            }
            allowance.set(limits::TAR_HEADER_BYTES);
        }
        // The stream's own checksum comes at its very end.
        io::copy(&mut tar.into_inner().input, &mut io::sink()).map(drop)
    };
    walk().map_err(|source| FormatError::Member {
        member: member.name.clone(),
        source,
    })
}

fn decoder<R: BufRead>(member: &str, mut packed: R, limit: u64) -> io::Result<Decoder<R>> {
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

fn relative(mut path: &[u8]) -> &[u8] {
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
