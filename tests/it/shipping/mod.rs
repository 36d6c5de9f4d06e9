//! The Debian package and what contrib/ holds.
