//! Publications and their generations.
//!
//! Every change goes through [`transaction::PublishTransaction`]: it builds outside the store's
//! transactions, and commits the new generation in one, so an error or a crash at any point leaves
//! the old state whole.

mod adopt;
mod architectures;
mod changelogs;
mod clashes;
mod components;
mod create;
mod dates;
mod describe;
mod draft;
mod drop;
mod error;
mod follow;
mod grace;
mod history;
mod inherit;
mod keyring_package;
mod location;
mod lockout;
mod next_lists;
mod options;
mod overrides;
mod retention;
mod signing;
mod sources;
mod staged;
mod transaction;
mod update;
mod verbatim;

pub use adopt::{Adoption, adopt};
pub use clashes::check_additions;
pub use create::{NewPublication, create};
pub use dates::{Dating, is_dated_ahead};
pub use describe::{Description, PublicationJson, SourceJson, list, show};
pub use drop::{DropOptions, drop};
pub use error::{PublishError, is_only_export_behind};
pub use follow::{lags_mirror, update_for_mirror};
pub use history::{
    GenerationJson, RollbackTo, history, move_dates_forward, renew_expiring, resign, rollback,
};
pub use location::{location, split_prefix};
pub(super) use lockout::priority;
pub(super) use next_lists::next_lists;
pub use options::{OptionChanges, default_options};
pub use overrides::{
    OverrideEdit, OverrideJson, edit_overrides, override_lines, parse_assignments, parse_override,
};
pub use sources::ComponentSource;
pub(super) use sources::inputs_of;
pub use staged::{SourceEdit, next_sources, stage, staged};
pub use transaction::{RunOptions, Superseded};
pub use update::update_from_own_sources;
pub use update::{SourceChange, change_overrides, lags, update, update_for_repo};
