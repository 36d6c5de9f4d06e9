//! The store, through its own interface.

mod file_lists;
