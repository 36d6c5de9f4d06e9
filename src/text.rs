//! Reads the text files that people type.
