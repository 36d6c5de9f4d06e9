//! Upkeep over REST.

use std::fs;

use super::*;

struct Api {
    process: Background,
    url: String,
}

impl Api {
    fn start(sandbox: &Sandbox) -> Self {
        let port = free_port();
        let mut process = sandbox.spawn(format!("api serve -listen=127.0.0.1:{port}"));
        process.wait_for_port(port);
        let url = format!("http://127.0.0.1:{port}/api");
        let api = Self { process, url };
        api.get("ready");
        api
    }

    fn get(&self, path: &str) -> Reply {
        http_get(format!("{}/{path}", self.url))
    }

    fn post(&self, path: &str) -> Reply {
        Reply::to(http_client().post(format!("{}/{path}", self.url)))
    }
}

#[test]
fn a_daemon_whose_store_is_deleted_writes_no_more_and_can_still_save_it() {
    let archive = Archive::published();
    let mut api = Api::start(&archive);
    fs::remove_dir_all(archive.root().join("store")).unwrap();

    let request = http_client().post(format!("{}/repos", api.url));
    let refused = Reply::to(request.json(&json!({"Name": "lost"})));
    assert_contains(refused.text(), "was deleted or replaced");
    assert_eq!(api.post("db/cleanup").status, 500);
    archive.write("rescued.mdb", api.get("db/backup").body);
    api.process.stop();

    archive.ok("db restore rescued.mdb");
    assert_eq!(archive.lines("repo search main"), ["app_1_amd64"]);
}

#[test]
fn upkeep_works_over_rest_and_only_for_admins() {
    let archive = Archive::published();
    archive.ok("db backup copy.mdb");
    archive.add(&Deb::new("later", "1"));
    archive.ok("db restore copy.mdb");
    let api = Api::start(&archive);

    let unknown = api.get("db/unknown").json();
    assert_contains(unknown[0].as_str().unwrap(), "later_1_amd64.deb");
    assert_eq!(api.post("db/cleanup").text(), "null");
    let planned = api.post("db/cleanup?dryRun=1&unknown=1").json();
    assert_eq!(planned["Files"], unknown);
    api.post("db/cleanup?unknown=1");
    assert_eq!(own_pool(&archive), ["app_1_amd64.deb"]);

    assert_eq!(api.post("db/verify").json()["Problems"], json!([]));
    archive.damage_pool_file();
    assert_contains(
        api.post("db/verify").json()["Problems"].to_string(),
        "damaged",
    );
    assert_contains(
        api.post("db/recover").json()["Repairs"].to_string(),
        "moved",
    );

    let token = archive.ok("token create -scope=read,publish reader");
    let request = http_client().get(format!("{}/db/backup", api.url));
    assert_eq!(Reply::to(request.bearer_auth(token.trim())).status, 403);
}
