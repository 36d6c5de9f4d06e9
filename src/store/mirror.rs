//! The record of a mirror.

use serde::{Deserialize, Serialize};

use super::named::impl_named;
use super::{ExtraFiles, MirrorId, RefList, Table};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Mirror {
    pub id: MirrorId,
    pub name: String,
    pub distribution: String,
    pub components: Vec<String>,
    pub extra_files: ExtraFiles,
    pub refs: RefList,
}

impl_named!(Mirror, MirrorId, Table::Mirrors);
