//! Where a publication is sent.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Stored, printed and parsed as aptly spells it: `KIND:NAME`, or nothing for the root's own tree.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum Storage {
    /// The root's own tree, which is mounted and served.
    #[default]
    Root,
    /// An endpoint of the config, such as `s3:NAME`.
    Endpoint(String),
}

impl Storage {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Root => "",
            Self::Endpoint(name) => name,
        }
    }
}

impl From<String> for Storage {
    fn from(name: String) -> Self {
        if name.is_empty() {
            Self::Root
        } else {
            Self::Endpoint(name)
        }
    }
}

impl From<Storage> for String {
    fn from(storage: Storage) -> Self {
        storage.as_str().to_owned()
    }
}

impl fmt::Display for Storage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
