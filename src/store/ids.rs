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

random_ids!(RepoId, MirrorId, SnapshotId, PublicationId);

ids!(Sha256:
    /// The SHA-256 of a bucket's sorted refs.
    BucketId,
    /// The SHA-256 of a plain chunk, or of what a compressed chunk was made from.
    ChunkId,
    /// The SHA-256 of what a published file was made from.
    LayoutId,
    /// The SHA-256 of what a listing was made from.
    ListingId
);
