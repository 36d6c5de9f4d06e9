//! The keys that sign publications.

use super::publish_bodies;
use super::*;
use crate::ops::key::{self, Expiry, IfInUse, KeyListing, RotateOptions, Rotation, RotationStep};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "GET /api/keys",
            Read,
            Direct(list),
            "List signing keys, with apt's verdict on each",
        ),
        Route::new(
            "POST /api/keys",
            Admin,
            Direct(import),
            "Import secret or public keys",
        )
        .body(one::<ImportKeys>),
        Route::new(
            "DELETE /api/keys/{key}",
            Admin,
            Direct(remove),
            "Make the root forget a key",
        )
        .query(&[("force", "1 removes it even if it signs a publication")]),
        Route::new(
            "POST /api/keys/{key}/extend",
            Admin,
            Queued(extend),
            "Give an own key a new expiry",
        )
        .body(one::<ExtendKey>),
        Route::new(
            "GET /api/key-rotation",
            Read,
            Direct(rotation),
            "Show the rotation that is under way, or null",
        ),
        Route::new(
            "POST /api/key-rotation",
            Admin,
            Queued(rotate),
            "Take the step of a key rotation that is due",
        )
        .body(one::<RotateKey>),
        Route::new(
            "DELETE /api/key-rotation",
            Admin,
            Queued(cancel),
            "Cancel a key rotation",
        )
        .body(one::<publish_bodies::PublishRun>),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct ImportKeys {
    /// Armored keys.
    gpg_key_armor: String,
}

/// `Signing` is read too, as when publishing.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct ExtendKey {
    /// A length of time such as 2y, or a day such as 2031-01-31. By default never.
    expires: String,
}

/// `Signing` is read too, as when publishing, and `ForceLockout` ends the waiting time.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct RotateKey {
    /// The key to replace. By default the one that signs.
    from: String,
    /// A key that can sign already. By default a new one is made.
    to: String,
    /// The new key's user id.
    name: String,
    /// How long both keys sign. By default 30d.
    wait: String,
}

fn list(call: &Call) -> Answer {
    Reply::json(&key::list(call.shelf())?)
}

fn import(call: &Call) -> Answer {
    let body: ImportKeys = call.body()?;
    let keys: Vec<KeyListing> = key::import(call.shelf(), body.gpg_key_armor.as_bytes())?;
    Reply::json(&keys)
}

fn remove(call: &Call) -> Answer {
    let if_in_use = match call.flag("force") {
        true => IfInUse::Remove,
        false => IfInUse::Refuse,
    };
    let removed = key::remove(call.shelf(), call.parameter("key"), if_in_use)?;
    Reply::json(&json!({"Fingerprint": removed.fingerprint}))
}

fn extend(call: &Call) -> Answer<Job> {
    let body: ExtendKey = call.body()?;
    let expiry: Result<Expiry, _> = given(&body.expires).unwrap_or("never").parse();
    let expiry = expiry.map_err(|error| ApiError::bad_request(format_args!("Expires: {error}")))?;
    let (name, signing) = (
        call.parameter("key").to_owned(),
        publish_bodies::run(call)?.signing,
    );
    Ok(Job::new(
        format!("Extend key {name}"),
        vec![Resource::Store],
        move |shelf| Reply::json(&key::extend(shelf, Some(&name), expiry, &signing)?.key),
    ))
}

fn rotation(call: &Call) -> Answer {
    Reply::json(&Rotation::current(call.shelf())?)
}

fn rotate(call: &Call) -> Answer<Job> {
    let body: RotateKey = call.body()?;
    let text = |value: &str| given(value).map(str::to_owned);
    let options = RotateOptions {
        from: text(&body.from),
        to: text(&body.to),
        user_id: text(&body.name),
        wait: duration("Wait", &body.wait)?,
        signing: publish_bodies::run(call)?.signing,
        ..RotateOptions::default()
    };
    Ok(Job::new(
        "Rotate the signing key".into(),
        vec![Resource::Store],
        move |shelf| reply(key::rotate(shelf, &options)?),
    ))
}

fn cancel(call: &Call) -> Answer<Job> {
    let signing = publish_bodies::run(call)?.signing;
    Ok(Job::new(
        "Cancel the key rotation".into(),
        vec![Resource::Store],
        move |shelf| reply(key::cancel_rotation(shelf, &signing)?),
    ))
}

fn reply(step: RotationStep) -> Answer {
    Reply::json(&step.rotation)
}
