//! Package files, kept by hash.
