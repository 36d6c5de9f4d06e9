//! Exports to directories and object stores.
