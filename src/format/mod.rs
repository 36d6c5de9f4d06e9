//! Debian's formats.
