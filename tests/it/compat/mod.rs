//! Standing in for aptly: its command lines, its config, its database and its output.

mod arguments;
mod config;
mod graph;
mod task;
