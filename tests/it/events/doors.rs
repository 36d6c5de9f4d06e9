//! Who is named, at each way in.

use super::*;

#[test]
fn a_request_names_its_token_and_address_also_as_a_task_or_when_refused() {
    let archive = Archive::published();
    let api = Api::start(&archive, "upload:main");
    let deb = Deb::new("app", "2");
    api.put(&deb.file_name(), deb.bytes());
    assert_eq!(
        api.send("POST /api/repos/main/file/in?_async=1").status,
        202
    );
    let added = wait_for_event(&archive, "-package=app=2");
    let actor = &added["Actor"];
    assert_eq!(actor["Summary"], "token:ci address:127.0.0.1 via api");
    assert_eq!(actor["Command"], "POST /api/repos/{name}/file/{dir}");

    assert_eq!(api.send("DELETE /api/publish/:./stable").status, 403);
    let refused = wait_for_event(&archive, "-type=refused -actor=token:ci");
    assert_eq!(refused["Name"], "DELETE /api/publish/:./stable");
    assert_contains(text(&refused["Details"][0]), "scope");
    assert_lacks(archive.ok("log -json"), &api.token);
}

#[test]
fn strangers_cannot_fill_the_log() {
    let archive = Archive::new();
    let api = Api::start(&archive, "admin");
    let client = http_client();
    for number in 0..90 {
        let request = client.delete(format!("{}/api/repos/r{}", api.url, number.max(9)));
        assert_eq!(Reply::to(request.bearer_auth("wrong-secret")).status, 401);
    }
    let refusals = log(&archive, "-type=refused");
    assert_eq!(refusals.len(), 60);
    assert_eq!(refusals[1]["Name"], "DELETE /api/repos/r10");
    assert_lacks(archive.ok("log -json"), "wrong-secret");
    // That does not silence those who are known.
    archive.fails("repo create main");
    assert_eq!(last_event(&archive)["Name"], "repo create");
}

#[test]
fn a_watcher_that_is_refused_again_and_again_is_recorded_once() {
    let archive = Archive::published();
    archive.ok("publish update -gate=installable stable");
    archive.add(&Deb::new("needy", "1").field("Depends", "absent"));
    archive.configure(json!({"watch": [{"dir": archive.mkdir("incoming"), "repo": "main"}]}));
    let _watcher = archive.spawn("watch");
    wait_until("a second try", || {
        let status: Value = serde_json::from_str(&archive.run("status -json").stdout).unwrap();
        status["Folders"][0]["TotalFailedPublishes"].as_u64() >= Some(2)
    });
    let refusals = log(&archive, "-type=refused");
    assert_eq!(outline(&refusals), ["publication.refused ./stable"]);
    assert_eq!(refusals[0]["Actor"]["Door"], "watch");
}

#[test]
fn a_watched_folder_names_the_owner_and_the_key_up_to_the_publish() {
    let archive = Archive::published();
    let (key, keyring) = uploader(&archive);
    let incoming = archive.mkdir("incoming");
    archive.configure(json!({"watch": [{"dir": incoming, "repo": "main", "keyrings": [keyring]}]}));
    let give_away = |path| std::os::unix::fs::chown(path, Some(65534), None).unwrap();
    give_away(write_upload(
        &archive,
        "incoming",
        &Deb::new("app", "2"),
        Some(&key),
    ));
    give_away(write_upload(
        &archive,
        "incoming",
        &Deb::new("forged", "1"),
        None,
    ));
    let _watcher = archive.spawn("watch");

    wait_for_event(&archive, "-package=app=2 -publication=stable");
    let by_key = log(&archive, &format!("-actor={}", key.id().to_lowercase()));
    assert_eq!(
        outline(&by_key),
        [
            "repo.updated main +app=2",
            "publication.updated ./stable +app=2"
        ]
    );
    let expected = format!("key:{} owner:nobody via watch", key.fingerprint);
    assert!(
        by_key
            .iter()
            .all(|event| event["Actor"]["Summary"] == *expected)
    );
    let history = archive.lines("publish history -with-actors stable");
    assert!(history[0].ends_with("  user:root via cli"), "{history:?}");
    assert!(history[1].ends_with(&expected), "{history:?}");

    let refused = wait_for_event(&archive, "-type=upload.refused");
    assert_eq!(refused["Name"], "forged_1_amd64.changes");
    assert_eq!(refused["Actor"]["Summary"], "owner:nobody via watch");
    assert_contains(text(&refused["Details"][0]), "not signed");
}

#[test]
fn a_plan_and_sudo_are_named() {
    let sandbox = Sandbox::new();
    sandbox.set_env("SUDO_USER", "mia");
    sandbox.write("plan.toml", "[repo.made]\n");
    sandbox.ok("apply plan.toml");
    let events = log(&sandbox, "-actor=mia");
    assert_eq!(outline(&events), ["repo.created made"]);
    assert_eq!(events[0]["Actor"]["Summary"], "user:root sudo:mia via plan");
}
