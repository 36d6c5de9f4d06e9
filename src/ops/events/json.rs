//! An event as `log -json`, the REST API and hooks give it.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::store::{Actor, Event, Movement, PackageMovement};

#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = Event)]
#[serde(rename_all = "PascalCase")]
pub struct EventJson {
    #[serde(rename = "ID")]
    pub id: u64,
    /// In RFC 3339.
    pub time: String,
    /// Such as `publication.updated`.
    pub r#type: String,
    /// Of the repo, publication or whatever else the type names.
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub former_name: Option<String>,
    pub actor: ActorJson,
    /// The number of the generation that became current.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generation: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// By component.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub sources: BTreeMap<String, String>,
    /// The names of those that changed.
    pub settings: Vec<String>,
    pub details: Vec<String>,
    /// How many packages came and went.
    pub added: u64,
    pub removed: u64,
    pub added_packages: Vec<PackageJson>,
    pub removed_packages: Vec<PackageJson>,
    /// Whether the two lists have fewer than came and went.
    pub packages_omitted: bool,
    /// What changed in the publication's storage. A final `*` stands for any rest.
    pub paths: Vec<String>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = EventPackage)]
#[serde(rename_all = "PascalCase")]
pub struct PackageJson {
    pub name: String,
    pub version: String,
    pub architecture: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component: Option<String>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = Actor)]
#[serde(rename_all = "PascalCase")]
pub struct ActorJson {
    /// `cli`, `api`, `watch`, `plan`, `cache` or `upkeep`.
    pub door: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sudo_user: Option<String>,
    /// Its name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub file_owners: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// All of that in a line.
    pub summary: String,
}

impl From<Actor> for ActorJson {
    fn from(actor: Actor) -> Self {
        Self {
            summary: actor.to_string(),
            door: actor.door.to_string(),
            command: actor.command,
            user: actor.user,
            sudo_user: actor.sudo_user,
            token: actor.token,
            keys: actor.keys,
            file_owners: actor.file_owners,
            address: actor.address.map(|ip| ip.to_canonical().to_string()),
        }
    }
}

impl EventJson {
    /// `packages` has those to be listed, for each entry of the event's own.
    pub(super) fn new(event: Event, packages: Vec<Vec<PackageMovement>>) -> Self {
        let (mut added_packages, mut removed_packages) = (Vec::new(), Vec::new());
        for (change, movements) in event.packages.iter().zip(packages) {
            for one in movements {
                let list = match one.movement {
                    Movement::Came => &mut added_packages,
                    Movement::Went => &mut removed_packages,
                };
                list.push(PackageJson {
                    name: one.name,
                    version: one.version,
                    architecture: one.architecture,
                    component: change.component.clone(),
                });
            }
        }
        let added: u64 = event.packages.iter().map(|one| one.added).sum();
        let removed: u64 = event.packages.iter().map(|one| one.removed).sum();
        let listed = (added_packages.len() + removed_packages.len()) as u64;
        let is_incomplete = event.packages.iter().any(|one| one.is_incomplete);
        Self {
            id: event.id.0,
            time: format!("{:.3}", event.time),
            r#type: event.type_name(),
            name: event.subject.name,
            former_name: event.former_name,
            actor: event.actor.into(),
            generation: event.generation.as_ref().map(|one| one.number),
            cause: event.generation.as_ref().map(|one| one.cause.to_string()),
            sources: event.generation.map(|one| one.sources).unwrap_or_default(),
            settings: event.settings,
            details: event.details,
            added,
            removed,
            added_packages,
            removed_packages,
            packages_omitted: is_incomplete || listed < added + removed,
            paths: event.paths,
        }
    }
}
