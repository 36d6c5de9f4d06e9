//! Brings package files and uploads into local repos.
