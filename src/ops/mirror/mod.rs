//! Mirrors of remote archives.
//!
//! [`update`] goes from upstream's Release (`release`) to the indexes that the mirror needs
//! (`layout`, `indexes`), to packages (`catalogue`), to files (`known`, `download`), and commits
//! once at the end. `on_demand` fetches what an update left for later.

mod appstream;
mod cache;
mod catalogue;
mod contents;
mod download;
mod error;
mod indexes;
mod installer;
mod json;
mod known;
mod layout;
mod lock;
mod manage;
mod on_demand;
mod ppa;
mod release;
mod settings;
mod sink;
mod translations;
mod update;

pub use download::Downloaded;
pub use error::MirrorError;
pub use json::MirrorJson;
pub use lock::updating_process;
pub use manage::{drop, get, label, list, package_labels, rename};
pub use on_demand::{Fetcher, fetch_mirror, fetch_snapshot};
pub use release::Trust;
pub use settings::{MirrorEdit, NewMirror, create, edit};
pub use update::{UpdateOptions, UpdateReport, update};
