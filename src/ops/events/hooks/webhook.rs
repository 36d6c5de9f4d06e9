//! Posting an event to a URL, signed.

use std::error::Error;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use reqwest::blocking::Client;
use reqwest::redirect::Policy;
use url::Url;

use crate::config::Secret;
use crate::fetch::install_tls_provider;
use crate::ops::events::EventJson;

/// The error is a sentence for `status`. It has only the URL's origin: the rest may be secret.
pub(super) fn post(
    url: &Url,
    secret: &Secret,
    event: &EventJson,
    json: Vec<u8>,
    timeout: Duration,
) -> Result<(), String> {
    let origin = url.origin().ascii_serialization();
    let signature = format!("sha256={}", sign(secret, &json)?);
    let sent = client(url, timeout).and_then(|client| {
        client
            .post(url.clone())
            .header("Content-Type", "application/json")
            .header("X-Debshelf-Event", &event.r#type)
            .header("X-Debshelf-Delivery", event.id)
            .header("X-Debshelf-Signature-256", signature)
            .body(json)
            .send()
    });
    match sent.map(|answer| answer.status()) {
        Ok(status) if status.is_success() => Ok(()),
        Ok(status) => Err(format!("{origin} answered {status}")),
        Err(error) => {
            let error = error.without_url();
            let causes = std::iter::successors(Some(&error as &dyn Error), |&one| one.source());
            let cause = causes.last().map(ToString::to_string);
            Err(format!("{origin}: {}", cause.unwrap_or_default()))
        }
    }
}

fn sign(secret: &Secret, body: &[u8]) -> Result<String, String> {
    let mac = Hmac::<sha2::Sha256>::new_from_slice(secret.expose().as_bytes());
    let mac = mac.map_err(|error| format!("cannot sign with the secret: {error}"))?;
    Ok(hex::encode(mac.chain_update(body).finalize().into_bytes()))
}

fn client(url: &Url, timeout: Duration) -> reqwest::Result<Client> {
    install_tls_provider();
    let builder = Client::builder()
        .user_agent(concat!("debshelf/", env!("CARGO_PKG_VERSION")))
        .timeout(timeout)
        // A redirected POST becomes a GET, whose success would lose the event.
        .redirect(Policy::none());
    match url.scheme() {
        "https" => builder.build(),
        // So that plain HTTP works on a machine with no root certificates.
        _ => builder.tls_certs_only([]).build(),
    }
}
