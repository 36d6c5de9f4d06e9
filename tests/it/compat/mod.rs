//! Standing in for aptly.
