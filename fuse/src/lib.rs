//! Mounts any read-only tree with FUSE.
