//! Publishing.

mod components;
mod history;
mod indexes;
mod refusals;
mod release;
mod under_load;
