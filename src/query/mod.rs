//! The query language and dependency resolution.
