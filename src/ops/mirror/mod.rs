//! Mirrors of remote archives.
