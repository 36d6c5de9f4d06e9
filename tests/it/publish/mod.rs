//! Publishing.

mod components;
mod history;
mod indexes;
mod model;
mod refusals;
mod release;
mod under_load;
