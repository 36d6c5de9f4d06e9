//! aptly's records, as its releases from 0.1 to 1.6 wrote them in MessagePack.
//!
//! | key | value |
//! | --- | --- |
//! | `P…`, and `xD`, `xE`, `xF`, `xC` before it | a package; its relations, other fields, files, contents |
//! | `L`, `R`, `S` and a UUID | a local repo, a mirror, a snapshot |
//! | `U` and a place | a publication |
//! | `E` and a UUID, for a publication also a component | a reflist |

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::de::{DeserializeOwned, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_bytes::ByteBuf;
use uuid::Uuid;

use super::ImportError;
use crate::error::Result;

pub fn decode<T: DeserializeOwned>(key: &[u8], value: &[u8]) -> Result<T> {
    Ok(rmp_serde::from_slice(value).map_err(|error| ImportError::bad_record(key, error))?)
}

/// A Go string: any bytes, written as a string or as binary.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Text(pub String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct Lossy;

        impl Visitor<'_> for Lossy {
            type Value = Text;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string")
            }

            fn visit_str<E>(self, text: &str) -> Result<Text, E> {
                Ok(Text(text.to_owned()))
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Text, E> {
                Ok(Text(String::from_utf8_lossy(bytes).into_owned()))
            }

            fn visit_unit<E>(self) -> Result<Text, E> {
                Ok(Text::default())
            }
        }

        from.deserialize_any(Lossy)
    }
}

impl Text {
    pub fn uuid(&self, key: &[u8]) -> Result<Uuid> {
        let invalid = |_| ImportError::bad_record(key, format!("{:?} is not a UUID", self.0));
        Ok(Uuid::parse_str(&self.0).map_err(invalid)?)
    }
}

/// Go writes an empty slice or map as nil.
pub type List<T> = Option<Vec<T>>;
pub type Map<T> = Option<BTreeMap<Text, T>>;

pub fn strings(list: List<Text>) -> Vec<String> {
    list.into_iter().flatten().map(|text| text.0).collect()
}

/// `None` for Go's zero time. Up to aptly 1.3 a time is in Go's own binary form, and since then
/// it is the payload of a MessagePack timestamp.
pub fn time(key: &[u8], encoded: Option<&ByteBuf>) -> Result<Option<Timestamp>> {
    const YEAR_ONE: i64 = -62_135_596_800;
    let bytes = encoded.map_or(&[][..], |bytes| bytes.as_slice());
    let number = |from: usize, to: usize| {
        bytes[from..to]
            .iter()
            .fold(0, |n, byte| n << 8 | u64::from(*byte))
    };
    let (seconds, nanoseconds) = match bytes.len() {
        0 => return Ok(None),
        4 => (number(0, 4) as i64, 0),
        8 => ((number(0, 8) & ((1 << 34) - 1)) as i64, number(0, 8) >> 34),
        12 => (number(4, 12) as i64, number(0, 4)),
        15 | 16 => (
            (number(1, 9) as i64).saturating_add(YEAR_ONE),
            number(9, 13),
        ),
        length => {
            return Err(ImportError::bad_record(key, format!("a time has {length} bytes")).into());
        }
    };
    if seconds == YEAR_ONE {
        return Ok(None);
    }
    let time = Timestamp::new(seconds, i32::try_from(nanoseconds).unwrap_or(i32::MAX));
    Ok(Some(
        time.map_err(|error| ImportError::bad_record(key, error))?,
    ))
}

/// Any other field would be a form of reflist that we do not know, not an empty one.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase", deny_unknown_fields)]
pub struct RefList {
    pub refs: List<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Package {
    pub name: Text,
    pub version: Text,
    pub architecture: Text,
    pub source_architecture: Text,
    pub source: Text,
    pub provides: List<Text>,
    pub is_source: bool,
    pub is_udeb: bool,
    pub is_installer: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Relations {
    pub depends: List<Text>,
    pub pre_depends: List<Text>,
    pub recommends: List<Text>,
    pub suggests: List<Text>,
    pub build_depends: List<Text>,
    pub build_depends_in_dep: List<Text>,
}

/// What aptly before 0.4 kept in the package's own record, beside the [`Relations`].
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct InlineParts {
    pub files: List<File>,
    pub extra: Map<ByteBuf>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct File {
    pub filename: Text,
    pub checksums: Checksums,
    /// Empty before aptly 1.1, when the place followed from the MD5.
    pub pool_path: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "UPPERCASE")]
pub struct Checksums {
    #[serde(rename = "Size")]
    pub size: u64,
    pub md5: Text,
    pub sha1: Text,
    pub sha256: Text,
    pub sha512: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Repo {
    #[serde(rename = "UUID")]
    pub uuid: Text,
    pub name: Text,
    pub comment: Text,
    pub default_distribution: Text,
    pub default_component: Text,
    pub uploaders: Option<Uploaders>,
}

/// Serialises as uploaders.json.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Uploaders {
    #[serde(alias = "Groups")]
    groups: Map<List<Text>>,
    #[serde(alias = "Rules")]
    rules: List<UploadersRule>,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct UploadersRule {
    #[serde(alias = "Condition")]
    condition: Text,
    #[serde(alias = "Allow")]
    allow: List<Text>,
    #[serde(alias = "Deny")]
    deny: List<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Mirror {
    #[serde(rename = "UUID")]
    pub uuid: Text,
    pub name: Text,
    pub archive_root: Text,
    pub distribution: Text,
    pub components: List<Text>,
    pub architectures: List<Text>,
    pub meta: Map<Text>,
    pub last_download_date: Option<ByteBuf>,
    pub filter: Text,
    pub filter_with_deps: bool,
    pub skip_component_check: bool,
    pub skip_architecture_check: bool,
    pub download_sources: bool,
    pub download_udebs: bool,
    pub download_installer: bool,
    pub download_app_stream: bool,
    pub app_stream_files: Map<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Snapshot {
    #[serde(rename = "UUID")]
    pub uuid: Text,
    pub name: Text,
    pub created_at: Option<ByteBuf>,
    /// `local` for a repo, `repo` for a mirror, or `snapshot`.
    pub source_kind: Text,
    #[serde(rename = "SourceIDs")]
    pub source_ids: List<Text>,
    pub description: Text,
    pub origin: Text,
    pub not_automatic: Text,
    pub but_automatic_upgrades: Text,
    /// Pool paths, by the path under `dists/DIST`.
    pub app_stream_files: Map<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Publication {
    #[serde(rename = "UUID")]
    pub uuid: Text,
    pub storage: Text,
    pub prefix: Text,
    pub distribution: Text,
    pub origin: Text,
    pub label: Text,
    pub suite: Text,
    pub codename: Text,
    pub version: Text,
    pub not_automatic: Text,
    pub but_automatic_upgrades: Text,
    pub signed_by: Text,
    pub architectures: List<Text>,
    /// `local`, or anything else for snapshots.
    pub source_kind: Text,
    /// UUIDs by component.
    pub sources: Map<Text>,
    /// With the next, the one source before aptly 0.6.
    pub component: Text,
    #[serde(rename = "SnapshotUUID")]
    pub source_uuid: Text,
    pub skip_contents: bool,
    pub skip_bz2: bool,
    pub acquire_by_hash: bool,
    pub multi_dist: bool,
    pub revision: Option<Revision>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Revision {
    /// Names, not UUIDs, by component.
    pub sources: Map<Text>,
}
