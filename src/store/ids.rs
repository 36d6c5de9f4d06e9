//! Ids, each with a type of its own.

use std::fmt;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::format::Sha256;

macro_rules! ids {
    ($inner:ty: $($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }
    )*};
}

macro_rules! random_ids {
    ($($name:ident),*) => {
        ids!(Uuid: $($name),*);
        $(impl $name {
            pub fn random() -> Self {
                Self(Uuid::new_v4())
            }
        })*
    };
}

macro_rules! digest_ids {
    ($($(#[$doc:meta])* $name:ident),*) => {
        ids!(Sha256: $($(#[$doc])* $name),*);
        $(impl $name {
            /// The id as a key of its table.
            pub fn key(&self) -> &[u8] {
                let Self(Sha256(bytes)) = self;
                bytes
            }
        })*
    };
}

random_ids!(RepoId, MirrorId, SnapshotId, PublicationId);

digest_ids!(
    /// The SHA-256 of a bucket's sorted refs.
    BucketId,
    /// The SHA-256 of a plain chunk, or of what a compressed chunk was made from.
    ChunkId,
    /// The SHA-256 of what a published file was made from.
    LayoutId,
    /// The SHA-256 of what a listing was made from.
    ListingId
);
