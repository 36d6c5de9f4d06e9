//! Debian's formats, parsed and written.
