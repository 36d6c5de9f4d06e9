//! An update by a token with the scope `publish:PREFIX/DIST`.
//!
//! It does not pass through the route's handler, and refuses each field that is not listed here.
//! So whatever option publishing gains, such a token cannot set it.

use serde::Deserialize;
use serde_json::Value;

use super::call::Call;
use super::input::{self, Input};
use super::job::Job;
use super::reply::{Answer, ApiError, Reply};
use super::routes::publish_bodies::Target;
use crate::ops::key::SigningOptions;
use crate::ops::publish;
use crate::store::Generation;

/// They change nothing about the publication, whatever their value.
const FREE: &[&str] = &["_async", "Signing.Passphrase", "Signing.Batch"];

/// Go clients always send these, and with an empty value they ask for nothing.
const ONLY_EMPTY: &[&str] = &[
    "ForceOverwrite",
    "SkipCleanup",
    "Snapshots",
    "Signing.Skip",
    "Signing.GpgKey",
    "Signing.Keyring",
    "Signing.SecretKeyring",
    "Signing.PassphraseFile",
];

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Update {
    signing: Unlocking,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Unlocking {
    passphrase: String,
}

pub fn update(call: &Call) -> Answer<Job> {
    let target = Target::of(call)?;
    let current = publish::show(call.shelf(), &target.location)?;
    for (name, value) in given_fields(call)? {
        if !is_allowed(&name, &value, &current.publication.current) {
            return Err(ApiError::forbidden(format_args!(
                "the scope publish:{} only updates it from its own sources: setting {name:?} \
                 needs the scope publish",
                target.location
            )));
        }
    }
    let passphrase = call.body::<Update>()?.signing.passphrase;
    let signing = SigningOptions {
        passphrase: (!passphrase.is_empty()).then(|| passphrase.as_str().into()),
        batch: true,
        ..SigningOptions::default()
    };
    Ok(target.job("Update", move |shelf, location| {
        let updated = publish::update_from_own_sources(shelf, location, signing)?;
        Reply::json(&updated.to_full_json(shelf)?)
    }))
}

/// Each field of the body and the query, with `Signing.` before those of that object.
fn given_fields(call: &Call) -> Answer<Vec<(String, Value)>> {
    let mut outer: Vec<(String, Value)> = Vec::new();
    let pairs = match &call.input {
        Input::Form(pairs) => pairs,
        Input::Json(bytes) => {
            let Value::Object(object) = input::parse_json(bytes)? else {
                return Err(ApiError::bad_request("the body must be an object"));
            };
            outer.extend(object);
            &call.query
        }
    };
    outer.extend(pairs.iter().map(|(name, text)| form_field(name, text)));
    let flatten = |(name, value): (String, Value)| match value {
        Value::Object(inner) if name.eq_ignore_ascii_case("Signing") => {
            let qualified = |(name, value)| (format!("Signing.{name}"), value);
            inner.into_iter().map(qualified).collect()
        }
        value => vec![(name, value)],
    };
    Ok(outer.into_iter().flat_map(flatten).collect())
}

/// In a form, the fields of `Signing` may stand among the others.
fn form_field(name: &str, text: &str) -> (String, Value) {
    let qualified = format!("Signing.{name}");
    let is_inner = FREE.iter().chain(ONLY_EMPTY).any(|it| *it == qualified);
    let value = match text {
        "1" | "true" => Value::Bool(true),
        "0" | "false" => Value::Bool(false),
        _ if name == "Signing" => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        _ => text.into(),
    };
    (if is_inner { qualified } else { name.into() }, value)
}

fn is_allowed(name: &str, value: &Value, current: &Generation) -> bool {
    let is = |listed: &&str| listed.eq_ignore_ascii_case(name);
    let is_empty = *value == false || *value == "" || value.as_array().is_some_and(Vec::is_empty);
    // Scripts repeat how the publication is signed with each update.
    let is_as_signed = match value {
        Value::Bool(true) => is(&"Signing.Skip") && !current.is_signed(),
        Value::String(names) => is(&"Signing.GpgKey") && are_its_keys(names, current),
        _ => false,
    };
    value.is_null()
        || FREE.iter().any(is)
        || (is_empty && ONLY_EMPTY.iter().any(is))
        || is_as_signed
}

/// Whether `names` has an id or a fingerprint for each key that signs it, and no more.
fn are_its_keys(names: &str, current: &Generation) -> bool {
    const SHORT_ID: usize = 8;
    let id = |name: &str| name.trim().trim_start_matches("0x").to_ascii_uppercase();
    let ids: Vec<String> = names.split(',').map(id).collect();
    let is_named = |key: &String| {
        let key = key.to_ascii_uppercase();
        (ids.iter()).any(|id| id.len() >= SHORT_ID && key.ends_with(id.as_str()))
    };
    ids.len() == current.signing_keys.len() && current.signing_keys.iter().all(is_named)
}
