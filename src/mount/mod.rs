//! Shows the view through FUSE.
