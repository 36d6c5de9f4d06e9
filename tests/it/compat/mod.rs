//! Standing in for aptly: its command lines, its config, its database and its output.

mod arguments;
mod commands;
mod comparison;
mod config;
mod differential;
mod fixture;
mod graph;
mod help;
mod import;
mod import_layouts;
mod known_differences;
mod script;
mod servers;
mod task;
mod tour;
mod trees;
