//! Local repos.
