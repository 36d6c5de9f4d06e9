//! `file:` URLs.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};

use url::Url;

use super::Cause;
use super::transport::{Body, PIECE_SIZE, Reply, Request};

pub(super) fn open(url: &Url, request: Request) -> Result<Reply<'static>, Cause> {
    let path = url.to_file_path().map_err(|()| Cause::Missing)?;
    // Looked at before it is opened, since opening a pipe would wait for a writer.
    let metadata = fs::metadata(&path).map_err(cause)?;
    if !metadata.is_file() {
        return Err(Cause::Refused("it is not a regular file".into()));
    }
    let mut reply = Reply {
        length: Some(metadata.len()),
        ..Reply::default()
    };
    match request {
        Request::Length => return Ok(reply),
        Request::From(offset) if offset <= metadata.len() => reply.start = offset,
        Request::From(_) | Request::Fresh(_) => {}
    }
    let mut file = File::open(&path).map_err(cause)?;
    if reply.start > 0 {
        file.seek(SeekFrom::Start(reply.start)).map_err(cause)?;
    }
    let buffer = vec![0; metadata.len().clamp(1, PIECE_SIZE as u64) as usize];
    reply.body = Some(Box::new(FileBody { file, buffer }));
    Ok(reply)
}

struct FileBody {
    file: File,
    buffer: Vec<u8>,
}

impl Body for FileBody {
    fn next_piece(&mut self) -> Result<&[u8], Cause> {
        let count = self.file.read(&mut self.buffer).map_err(cause)?;
        Ok(&self.buffer[..count])
    }
}

fn cause(error: io::Error) -> Cause {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => Cause::Missing,
        _ => Cause::Refused(error.to_string()),
    }
}
