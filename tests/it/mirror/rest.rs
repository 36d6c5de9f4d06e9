//! The options and counts of mirrors, through the REST API.

use serde_json::Value;

use super::server::Fault;
use super::trust::signed;
use super::*;

#[test]
fn keyrings_options_and_counts_reach_rest() {
    let (mut scene, key, _) = signed();
    let listen = format!("127.0.0.1:{}", free_port());
    let _api = scene.shelf.spawn(format!("api serve -listen={listen}"));
    wait_until("the API listens", || {
        std::net::TcpStream::connect(&listen).is_ok()
    });
    let send = |method: &str, path: &str, body: Value| {
        let request = http_client().request(
            method.parse().unwrap(),
            format!("http://{listen}/api/{path}"),
        );
        Reply::to(request.json(&body))
    };
    let new = json!({"Name": "m", "ArchiveURL": scene.server.url(), "Distribution": "stable",
        "Keyrings": [key.keyring]});
    assert_eq!(
        send("POST", "mirrors", new).json()["Keyrings"],
        json!([key.keyring])
    );

    let detail_of_update = || {
        let id = &send("PUT", "mirrors/m?_async=1", json!({})).json()["ID"];
        assert_eq!(
            http_get(format!("http://{listen}/api/tasks/{id}/wait")).json()["State"],
            2
        );
        http_get(format!("http://{listen}/api/tasks/{id}/detail")).json()
    };
    for (files, bytes) in [(1, Deb::new("a", "1.0").bytes().len()), (0, 0)] {
        let expected = json!({"TotalDownloadSize": bytes, "RemainingDownloadSize": 0,
            "TotalNumberOfPackages": files, "RemainingNumberOfPackages": 0});
        assert_eq!(detail_of_update(), expected);
    }

    scene.archive.set("Date", "Thu, 01 Jan 2099 00:00:00 UTC");
    scene.archive.set("Label", "New");
    scene.archive.release_sums = vec!["MD5Sum"];
    scene
        .archive
        .add(&Deb::new("bad", "1.0").field("Depends", "a b"));
    scene.archive.add(&Deb::new("gone", "1.0"));
    scene.archive.publish_signed(&key);
    scene.server.misbehave("pool/gone", Fault::Status(404));
    let mut body = json!({});
    for field in [
        "AllowFuture",
        "AllowReleaseinfoChange",
        "AllowWeakSums",
        "SkipInvalid",
        "SkipMissing",
    ] {
        assert_contains(send("PUT", "mirrors/m", body.clone()).text(), field);
        body[field] = json!(true);
    }
    assert_eq!(send("PUT", "mirrors/m", body).status, 204);
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);

    let forgotten = send("POST", "mirrors/m", json!({"Keyrings": []})).json();
    assert_eq!(
        (&forgotten["Name"], forgotten.get("Keyrings")),
        (&json!("m"), None)
    );
}
