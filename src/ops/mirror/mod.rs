//! Mirrors of remote archives.
//!
//! [`update`] goes from upstream's Release (`release`, `trust`) to the indexes that the mirror
//! needs (`layout`, `indexes`), to packages (`catalogue`, `entry`), to files (`known`, `download`),
//! and commits once at the end. `on_demand` fetches what an update left for later, from
//! `places`. A `verbatim` mirror keeps upstream's own files as well.

mod appstream;
mod cache;
mod catalogue;
mod commit;
mod contents;
mod download;
mod entry;
mod error;
mod indexes;
mod installer;
mod json;
mod known;
mod layout;
mod lock;
mod manage;
mod milestone;
mod offer;
mod on_demand;
mod packing;
mod parts;
mod phrases;
mod places;
mod ppa;
mod release;
mod settings;
mod sink;
mod slots;
mod translations;
mod trust;
mod unchanged;
mod update;
mod verbatim;

pub use download::Downloaded;
pub use error::MirrorError;
pub(super) use error::is_missing;
pub use json::MirrorJson;
pub use lock::updating_process;
pub use manage::{drop, get, label, list, package_labels, packages, rename};
pub use milestone::{Milestone, Observer};
pub use on_demand::{Fetcher, fetch_mirror, fetch_snapshot};
pub(super) use packing::IndexPacking;
pub use phrases::aptly_phrase;
pub use places::addresses;
pub use settings::{MirrorEdit, NewMirror, create, edit};
pub use trust::Trust;
pub use update::{UpdateOptions, update, update_observed};
pub use verbatim::{record_packages, signed_release};
