//! Adding packages, uploads and incoming folders.
