//! Keeps an archive as a plan file declares it.
