//! A mirror as the command line and the REST API show it in JSON.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::updating_process;
use crate::config::Flavor;
use crate::fetch::redact;
use crate::ops::Shelf;
use crate::store::Mirror;

/// A mirror of a remote archive.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct MirrorJson {
    #[serde(rename = "UUID")]
    pub uuid: String,
    pub name: String,
    /// With `***` for any credentials.
    pub archive_root: String,
    pub distribution: String,
    /// Null for a flat repository.
    pub components: Option<Vec<String>>,
    pub architectures: Option<Vec<String>>,
    /// The fields of upstream's Release.
    pub meta: BTreeMap<String, String>,
    /// In the year 1 if the mirror was never updated.
    pub last_download_date: String,
    pub filter: String,
    /// 1 during an update, otherwise 0.
    pub status: u8,
    #[serde(rename = "WorkerPID")]
    pub worker_pid: u32,
    pub filter_with_deps: bool,
    pub skip_component_check: bool,
    pub skip_architecture_check: bool,
    pub download_sources: bool,
    pub download_udebs: bool,
    pub download_installer: bool,
    #[serde(rename = "DownloadAppStream")]
    pub download_appstream: bool,
    /// Present only if true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub on_demand: bool,
    /// Present only if true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub verbatim: bool,
    /// Present only if there are some. With `***` for any credentials.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fallbacks: Vec<String>,
    /// Present only if the mirror has languages of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub translations: Option<Vec<String>>,
    /// Present only if the mirror remembers some, and not as `aptly`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub keyrings: Vec<String>,
    /// Present only if asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub packages: Vec<String>,
}

impl MirrorJson {
    pub fn of(shelf: &Shelf, mirror: &Mirror) -> Self {
        let or_null = |list: &[String]| (!list.is_empty()).then(|| list.to_vec());
        let worker = updating_process(shelf, mirror);
        Self {
            uuid: mirror.id.to_string(),
            name: mirror.name.clone(),
            archive_root: redact(&mirror.archive_root).into_owned(),
            distribution: mirror.distribution.clone(),
            components: or_null(&mirror.components),
            architectures: or_null(&mirror.architectures),
            meta: mirror.release.clone(),
            last_download_date: (mirror.updated).map_or_else(
                || "0001-01-01T00:00:00Z".to_owned(),
                |time| time.to_string(),
            ),
            filter: mirror.filter.clone(),
            status: worker.is_some().into(),
            worker_pid: worker.unwrap_or(0),
            filter_with_deps: mirror.filter_with_deps,
            skip_component_check: mirror.skip_component_check,
            skip_architecture_check: mirror.skip_architecture_check,
            download_sources: mirror.download_sources,
            download_udebs: mirror.download_udebs,
            download_installer: mirror.download_installer,
            download_appstream: mirror.download_appstream,
            on_demand: mirror.on_demand,
            verbatim: mirror.verbatim,
            fallbacks: Vec::from_iter(mirror.fallbacks.iter().map(|url| redact(url).into_owned())),
            translations: mirror.translations.clone(),
            keyrings: match shelf.config.flavor {
                Flavor::Aptly => Vec::new(),
                Flavor::Debshelf => (mirror.keyrings.iter())
                    .map(|path| path.display().to_string())
                    .collect(),
            },
            packages: Vec::new(),
        }
    }
}
