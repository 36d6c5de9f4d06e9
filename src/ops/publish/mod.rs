//! Publications and their generations.
//!
//! Every change goes through [`turn::Turn`]: it builds outside any transaction, and commits the new
//! generation in one, so an error or a crash at any point leaves the old state whole.

mod adopt;
mod clashes;
mod create;
mod describe;
mod drop;
mod error;
mod grace;
mod history;
mod location;
mod options;
mod retention;
mod seal;
mod sources;
mod staged;
mod turn;
mod update;

pub use adopt::{Adoption, adopt};
pub use clashes::check_additions;
pub use create::{NewPublication, create};
pub use describe::{Description, PublicationJson, SourceJson, describe, list, show};
pub use drop::{DropOptions, drop};
pub use error::PublishError;
pub use history::{GenerationJson, RollbackTo, history, renew_expiring, resign, rollback};
pub use location::{location, split_prefix};
pub use options::{OptionChanges, default_options};
pub(super) use sources::inputs_of;
pub use staged::{Stage, stage, staged};
pub use turn::{Run, Superseded};
pub use update::{SourceChange, lags, update, update_for_repo};
