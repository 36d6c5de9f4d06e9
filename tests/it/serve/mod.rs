//! The file server and the daemon.
