//! Generations as a read-only tree.
