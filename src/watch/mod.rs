//! Incoming folders.
