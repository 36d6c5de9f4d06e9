//! Who makes a change, and by which way they came.

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::words;

words! {
    /// The way by which a change came in.
    Door {
        Cli = "cli",
        Api = "api",
        Watch = "watch",
        Plan = "plan",
        /// Only what it creates and drops is recorded: the rest follows its clients' requests.
        Cache = "cache",
        /// What a daemon does unasked.
        Upkeep = "upkeep",
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Actor {
    pub door: Door,
    /// Without its arguments, which may be secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    /// Of the process, or of the peer on a Unix socket.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// As the environment claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sudo_user: Option<String>,
    /// The token's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    /// The fingerprints of the checked signatures on uploads.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<String>,
    /// Whose the files were that came through a watched folder.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub file_owners: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<IpAddr>,
}

impl Actor {
    /// Of whom nothing else is known.
    pub fn at(door: Door) -> Self {
        Self {
            door,
            command: None,
            user: None,
            sudo_user: None,
            token: None,
            keys: Vec::new(),
            file_owners: Vec::new(),
            address: None,
        }
    }

    /// All that it is known by, each as its kind and its value.
    pub fn names(&self) -> Vec<(&'static str, String)> {
        let address = self.address.map(|ip| ip.to_canonical().to_string());
        let kinds = [
            ("user", self.user.as_slice()),
            ("sudo", self.sudo_user.as_slice()),
            ("token", self.token.as_slice()),
            ("key", self.keys.as_slice()),
            ("owner", self.file_owners.as_slice()),
            ("address", address.as_slice()),
        ];
        let mut names = Vec::new();
        for (kind, values) in kinds {
            names.extend(values.iter().map(|value| (kind, value.clone())));
        }
        names
    }
}

/// Such as `token:ci address:192.0.2.7 via api`.
impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (kind, value) in self.names() {
            write!(f, "{kind}:{value} ")?;
        }
        write!(f, "via {}", self.door)
    }
}
