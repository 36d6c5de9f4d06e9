//! The event log: what changed, when, and at whose word.
//!
//! No operation writes its own event. The [`Writer`](super::Writer) notes each repo, mirror,
//! snapshot, publication and token that a transaction touches, and before it commits it compares
//! them with what they were. So a change cannot be made without its event, nor the reverse.

mod actor;
mod compare;
mod event;
mod hooks;
mod journal;
mod log;
mod packages;
mod paths;
mod restore;
mod secrets;

pub use actor::{Actor, Door};
pub use event::{Action, Event, EventId, GenerationSummary, Subject, SubjectKind};
pub use hooks::{HookFailure, HookProgress};
pub(super) use journal::Journal;
pub use log::EventRetention;
pub use packages::{Movement, MovementFinder, PackageChange, PackageMovement};
pub use secrets::without_secrets;

/// Declares an enum that is stored, shown and parsed as one word for each variant.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($(#[$about])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|one| one.word() == text);
                found.copied().ok_or_else(|| {
                    format!("{text:?} is not one of {}", [$($word),*].join(", "))
                })
            }
        }
    };
}
use words;
