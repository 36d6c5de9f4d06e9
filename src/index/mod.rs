//! Builds indexes in chunks.
