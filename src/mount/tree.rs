//! The view, in the terms of the FUSE crate.

use std::sync::Arc;

use debshelf_fuse::{self as fuse, Attributes, Errno};

use crate::error::{Error, ErrorKind};
use crate::view::{File, Node, OpenFile, View};

pub(super) struct PublishedTree(pub Arc<View>);

/// The kernel has no room for the cause, so that goes to the log.
fn errno(error: Error) -> Errno {
    tracing::error!("{error}");
    match error.kind() {
        // A name that is absent is no error: this is a file that went after its lookup.
        ErrorKind::NotFound => Errno::STALE,
        // Whatever kept the bytes away, it was nothing that the reader did.
        _ => Errno::IO,
    }
}

fn translate(node: Node) -> fuse::Node<File> {
    match node {
        Node::Directory => fuse::Node::Directory,
        Node::File(file) => {
            let [a, b, c, d, e, f, g, h, ..] = file.id.0;
            let attributes = Attributes {
                content_id: u64::from_be_bytes([a, b, c, d, e, f, g, h]),
                size: file.size,
                modified: file.modified(),
            };
            fuse::Node::File(attributes, file)
        }
    }
}

impl fuse::Tree for PublishedTree {
    type File = File;
    type Handle = OpenFile;

    fn lookup(&self, path: &str) -> fuse::Result<Option<fuse::Node<File>>> {
        Ok(self.0.lookup(path).map_err(errno)?.map(translate))
    }

    fn list(&self, path: &str) -> fuse::Result<Vec<(String, fuse::Node<File>)>> {
        let entries = self.0.list(path).map_err(errno)?.ok_or(Errno::NOENT)?;
        Ok(entries
            .into_iter()
            .map(|(name, node)| (name, translate(node)))
            .collect())
    }

    fn open_local(&self, file: &File) -> Option<OpenFile> {
        self.0.open_local(file).ok().flatten()
    }

    fn must_fetch(&self, file: &File) -> bool {
        // The open reports an error.
        self.0.needs_download(file).unwrap_or(false)
    }

    fn opens_at_once(&self, file: &File) -> bool {
        file.size <= 1 << 20
    }

    fn fetch_concurrency(&self) -> usize {
        self.0.download_concurrency()
    }

    fn open(&self, file: &File) -> fuse::Result<OpenFile> {
        self.0.open_to_serve(file).map_err(errno)
    }

    fn read_exact_at(&self, file: &OpenFile, buffer: &mut [u8], offset: u64) -> fuse::Result<()> {
        file.read_exact_at(buffer, offset).map_err(|error| {
            tracing::error!("cannot read a published file: {error}");
            Errno::IO
        })
    }
}
