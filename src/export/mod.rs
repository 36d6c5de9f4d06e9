//! Brings a directory or an object store level with the view.
