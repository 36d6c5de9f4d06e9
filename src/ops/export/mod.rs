//! Exports publications.
