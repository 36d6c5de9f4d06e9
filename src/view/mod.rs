//! Generations as a read-only tree.

pub mod changes;
