//! Each use case, written once. Nothing here prints or reads the environment.

pub mod aptly_import;
pub mod cache;
pub mod client_setup;
pub mod db;
mod derived;
pub mod events;
mod eviction;
pub mod export;
pub mod gate;
pub mod graph;
mod inventory;
pub mod key;
pub mod lookup;
pub mod mirror;
pub mod package;
mod program;
pub mod promote;
pub mod publish;
pub mod repo;
mod shelf;
mod site;
pub mod snapshot;
pub mod starter;
pub mod status;
pub mod token;
pub mod upload;
pub mod verbatim;
mod view;

pub use inventory::Inventory;
pub use shelf::Shelf;
