//! Debian's formats, against dpkg.
