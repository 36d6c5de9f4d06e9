//! The settings and credentials of GCS endpoints.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use bstr::ByteSlice;

use super::proxy::{Proxy, Seen, Verdict, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

#[test]
fn gcs_settings_and_credentials_reach_the_requests() {
    let store = Store::start(Kind::Gcs);
    let sandbox = store.sandbox(json!({}));
    // The one kind of credentials that names its own token service.
    let credentials = json!({
        "type": "external_account", "audience": "tests", "token_url": store.proxy.url() + "/token",
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "credential_source": {"file": sandbox.write("subject", SECRET), "format": {"type": "text"}},
    });
    store.proxy.rule(|seen| match &*seen.target {
        "/token" => answer(
            200,
            json!({"access_token": "granted", "token_type": "Bearer", "expires_in": 3600})
                .to_string(),
        ),
        _ => Verdict::Pass,
    });
    let key = "k".repeat(32);
    let common = json!({"acl": "public-read", "storageClass": "NEARLINE", "project": "payer", "disableMultiDel": true});
    for keys in [
        json!({"serviceAccountJSON": credentials.to_string(), "encryptionKey": key}),
        json!({"credentialsFile": sandbox.write("google.json", format!("\u{feff}{credentials}")),
               "encryptionKey": BASE64_STANDARD.encode(&key)}),
    ] {
        store.configure(&sandbox, merged(common.clone(), keys));
        sandbox.ok("publish repo main gcs:store:");
        sandbox.ok("publish drop stable gcs:store:");
        let requests = store.proxy.take();
        let upload = requests.iter().find(|seen| seen.is_upload()).unwrap();
        assert_eq!(upload.header("authorization"), Some("Bearer granted"));
        assert_eq!(upload.header("x-goog-user-project"), Some("payer"));
        assert_eq!(
            upload.header("x-goog-encryption-key"),
            Some(&*BASE64_STANDARD.encode(&key))
        );
        assert_contains(&upload.target, "predefinedAcl=publicRead");
        assert_contains(
            String::from_utf8_lossy(&upload.body),
            "\"storageClass\":\"NEARLINE\"",
        );
        let login = requests
            .iter()
            .find(|seen| seen.target == "/token")
            .unwrap();
        assert_eq!(login.header("x-goog-encryption-key"), None);
    }
}

/// Google's check of an upload in one request, which the emulator lacks.
pub fn check_md5(seen: &Seen) -> Verdict {
    let boundary = seen
        .header("content-type")
        .unwrap()
        .split_once("boundary=")
        .unwrap()
        .1;
    let boundary = format!("\r\n--{boundary}");
    let mut parts = seen.body.split_str(&boundary);
    let mut content = || parts.next().unwrap().split_once_str("\r\n\r\n").unwrap().1;
    let description: Value = serde_json::from_slice(content()).unwrap();
    let actual = BASE64_STANDARD.encode(debshelf::format::Md5::of(content()).0);
    match description["md5Hash"].as_str() {
        Some(stated) if stated != actual => {
            let message =
                format!("Provided MD5 hash {stated} doesn't match calculated MD5 hash {actual}");
            answer(
                400,
                json!({"error": {"code": 400, "message": message}}).to_string(),
            )
        }
        _ => Verdict::Pass,
    }
}

/// Google's rules for keys of one's own, which the emulator lacks: an object is described only to
/// who gives its key, or none.
fn check_keys(store: &Store) {
    let mut keys: HashMap<String, Option<String>> = HashMap::new();
    store.proxy.rule(move |seen| {
        let given = seen
            .header("x-goog-encryption-key-sha256")
            .map(str::to_owned);
        if let Some(name) = seen.parameter("name").filter(|_| seen.is_upload()) {
            keys.insert(name, given);
        } else if let Some((_, name)) = seen.path().split_once("/o/")
            && given.is_some()
            && keys.get(name).is_some_and(|own| *own != given)
        {
            let error = json!({"error": {"code": 400, "message": "The key is not the object's"}});
            return answer(400, error.to_string());
        }
        Verdict::Pass
    });
}

#[test]
fn an_encryption_key_can_be_set_changed_and_taken_away() {
    let store = Store::start(Kind::Gcs);
    let sandbox = store.sandbox(json!({}));
    check_keys(&store);
    sandbox.ok("publish repo main gcs:store:");
    for (name, key) in [
        ("one", "1".repeat(32)),
        ("two", "2".repeat(32)),
        ("none", String::new()),
    ] {
        store.configure(&sandbox, json!({"encryptionKey": key}));
        add(&sandbox, &[Deb::new(name, "1")]);
        store.proxy.take();
        sandbox.ok("publish update stable gcs:store:");
        let (uploads, others): (Vec<_>, Vec<_>) =
            store.proxy.take().into_iter().partition(Seen::is_upload);
        let key_of = |seen: &Seen| {
            seen.header("x-goog-encryption-key")
                .unwrap_or_default()
                .to_owned()
        };
        assert!(
            uploads
                .iter()
                .all(|seen| key_of(seen) == BASE64_STANDARD.encode(&key))
        );
        assert!(others.iter().all(|seen| key_of(seen).is_empty()));
        assert!(uploads.iter().any(|seen| seen.names(&format!("/{name}/"))));
        assert!(!uploads.iter().any(|seen| seen.names(APP)));
        assert_contains(sandbox.ok("export -verify gcs:store:"), ": 0 written");
    }
    store.configure(&sandbox, json!({"encryptionKey": "3".repeat(32)}));
    sandbox.ok("publish drop stable gcs:store:");
    assert!(!store.has(APP) && !store.has(IN_RELEASE));
}

/// Answers 503 once, and then hands out `token-1`, `token-2` and so on.
fn token_service() -> Proxy {
    let mut asked = 0;
    Proxy::playing(move |seen| {
        asked += 1;
        let token = json!({"access_token": format!("token-{}", asked - 1), "expires_in": 3600});
        match asked {
            _ if seen.body.contains_str("revoked") => answer(400, r#"{"error": "invalid_grant"}"#),
            1 => answer(503, ""),
            _ => answer(200, token.to_string()),
        }
    })
}

#[test]
fn a_service_account_logs_in_through_a_failure_and_again_when_its_token_is_refused() {
    let (store, tokens) = (Store::start(Kind::Gcs), token_service());
    let sandbox = store.sandbox(json!({}));
    let account = json!({
        "type": "service_account", "client_email": "robot@example.org", "token_uri": tokens.url(),
        "private_key": tool("openssl").args(["genpkey", "-algorithm", "RSA"]).ok(),
    });
    sandbox.set_env(
        "GOOGLE_APPLICATION_CREDENTIALS",
        sandbox.write("robot.json", account.to_string()),
    );
    store.proxy.rule(|seen| match seen.header("authorization") {
        Some("Bearer token-1") if !seen.is_upload() => Verdict::Pass,
        Some("Bearer token-2") => Verdict::Pass,
        _ => answer(401, "Invalid Credentials"),
    });
    sandbox.ok("publish repo main gcs:store:");
    client(&sandbox, store.url()).install("app");

    let logins = tokens.take();
    assert_eq!(logins.len(), 3, "the workers share each token");
    let assertion = logins[2].form("assertion").unwrap();
    let claims = BASE64_URL_SAFE_NO_PAD.decode(assertion.split('.').nth(1).unwrap());
    let claims: Value = serde_json::from_slice(&claims.unwrap()).unwrap();
    assert_eq!(claims["iss"], "robot@example.org");
    assert_eq!(
        claims["scope"],
        "https://www.googleapis.com/auth/devstorage.read_write"
    );
}

#[test]
fn credentials_that_are_named_and_do_not_work_are_not_passed_over() {
    let (store, tokens, machine) = (Store::start(Kind::Gcs), token_service(), token_service());
    let sandbox = store.sandbox(json!({}));
    sandbox.ok("publish repo main gcs:store:");
    sandbox.set_env("GCE_METADATA_HOST", format!("127.0.0.1:{}", machine.port));
    sandbox.set_env("NO_GCE_CHECK", "");
    sandbox.set_env("GOOGLE_APPLICATION_CREDENTIALS", "google.json");
    assert_contains(
        sandbox.fails("export gcs:store:").stderr,
        "cannot read google.json",
    );
    let user = json!({
        "type": "authorized_user", "client_id": "c", "client_secret": SECRET,
        "refresh_token": "revoked", "token_uri": tokens.url(),
    });
    for (text, cause) in [
        (
            format!("{{\"private_key\": \"{SECRET}"),
            "google.json: does not hold Google credentials",
        ),
        (
            r#"{"type": "service_account"}"#.to_owned(),
            "missing field `private_key`",
        ),
        (user.to_string(), "invalid_grant"),
    ] {
        sandbox.write("google.json", text);
        let error = sandbox.fails("export gcs:store:").stderr;
        assert_contains(&error, cause);
        assert_lacks(&error, SECRET);
    }
    assert_eq!(machine.take().len(), 0);
}
