//! Finding packages: in a repo, a mirror, a snapshot, or the whole store.

mod doubts;
mod editions;
mod error;
mod search;
mod select;
mod show;
mod versions;

pub use doubts::{QueryDoubt, doubts};
pub use editions::stored_keys;
pub use error::PackageError;
pub use search::{
    Collection, Search, by_key, search, search_details, search_formatted, updated_mirror,
};
pub use select::{Dependencies, Queries, architectures_of, load, select};
pub use show::show;
pub use versions::{check_one_build_each, labels, newest_only, sort_for_listing};
