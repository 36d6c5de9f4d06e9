//! Publishing.

mod archive;
mod components;
mod history;
mod indexes;
mod model;
mod refusals;
mod release;
mod under_load;

pub use archive::Archive;
