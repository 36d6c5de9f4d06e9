//! The keyrings that mirrors and uploads are verified against.

use std::path::Path;

use super::*;
use crate::ops::key::{self, Import, KeySource};
use crate::sign::KeyInfo;

const ALL_BAD_REQUESTS: &[(u16, u16)] = &[(403, 400), (404, 400), (500, 400)];

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /api/gpg/keys", Read, Direct(list), "List trusted keys").query(&[(
            "keyring",
            "A keyring other than trustedkeys.gpg; only for admins",
        )]),
        Route::new("POST /api/gpg/key", Admin, Direct(add), "Trust keys")
            .body(one::<AddKeys>)
            .errors(ALL_BAD_REQUESTS),
        Route::new(
            "DELETE /api/gpg/key",
            Admin,
            Direct(delete),
            "Stop trusting a key",
        )
        .body(one::<DeleteKey>)
        .errors(ALL_BAD_REQUESTS),
    ]
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct AddKeys {
    /// By default trustedkeys.gpg.
    keyring: String,
    /// Armored public keys.
    gpg_key_armor: String,
    keyserver: String,
    /// The keys to fetch from the keyserver, parted by spaces.
    #[serde(rename = "GpgKeyID")]
    gpg_key_id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct DeleteKey {
    #[serde(default)]
    keyring: String,
    #[serde(default, rename = "GpgKeyID")]
    #[schema(required = true)]
    gpg_key_id: String,
}

fn list(call: &Call) -> Answer {
    let keyring = call
        .query("keyring")
        .filter(|name| *name != key::DEFAULT_KEYRING);
    call.caller
        .reserve_for_admin("keyring", keyring.is_some())?;
    let describe = |key: KeyInfo| {
        let expired = key.expires_at.is_some_and(|at| at <= call.shelf().now());
        json!({
            "KeyID": key.key_id,
            "Fingerprint": key.fingerprint,
            "Validity": if key.revoked { "r" } else if expired { "e" } else { "-" },
            "UserIDs": key.user_ids,
            "CreatedAt": key.created_at.as_second().to_string(),
        })
    };
    let keys = key::trusted(call.shelf(), keyring.map(Path::new))?;
    Reply::json(&json!({"Keys": keys.iter().map(|key| describe(key.info())).collect::<Vec<_>>()}))
}

fn add(call: &Call) -> Answer {
    let body: AddKeys = call.body()?;
    let ids: Vec<String> = body
        .gpg_key_id
        .split_whitespace()
        .map(str::to_owned)
        .collect();
    let source = match given(&body.gpg_key_armor) {
        Some(armor) => KeySource::Bytes(armor.as_bytes()),
        None if ids.is_empty() => {
            return Err(ApiError::bad_request("give GpgKeyArmor or GpgKeyID"));
        }
        None => KeySource::Keyserver(given(&body.keyserver)),
    };
    let line = |import: &Import| {
        format!(
            "key {}: {}\n",
            import.key.key_id,
            if import.changed {
                "imported"
            } else {
                "not changed"
            }
        )
    };
    let imports = key::add_trusted(
        call.shelf(),
        given(&body.keyring).map(Path::new),
        source,
        &ids,
    )?;
    Reply::json(&imports.iter().map(line).collect::<String>())
}

fn delete(call: &Call) -> Answer {
    let body: DeleteKey = call.body()?;
    let id = given(body.gpg_key_id.trim())
        .ok_or_else(|| ApiError::bad_request("GpgKeyID is required"))?;
    let deleted = key::delete_trusted(call.shelf(), given(&body.keyring).map(Path::new), id)?;
    Reply::json(&format!("key {}: deleted\n", deleted.key_id))
}
