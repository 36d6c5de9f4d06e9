//! The same through the REST API and plans.

use serde_json::Value;

use super::*;

#[test]
fn the_api_makes_publishes_and_follows_a_verbatim_mirror() {
    let mut scene = Faithful::with_app();
    let listen = format!("127.0.0.1:{}", free_port());
    let _api = scene.shelf.spawn(format!("api serve -listen={listen}"));
    wait_until("the API listens", || {
        std::net::TcpStream::connect(&listen).is_ok()
    });
    let send = |method: &str, path: &str, body: Value| {
        let url = format!("http://{listen}/api/{path}");
        let reply = Reply::to(
            http_client()
                .request(method.parse().unwrap(), url)
                .json(&body),
        );
        assert!(reply.status < 300, "{path}: {}", reply.text());
        reply
    };
    let new = json!({"Name": "m", "ArchiveURL": scene.server.url(), "Distribution": "stable",
        "Keyrings": [scene.key.keyring], "Verbatim": true, "Fallbacks": [scene.server.url()]});
    let created = send("POST", "mirrors", new).json();
    assert_eq!(created["Verbatim"], true);
    assert_eq!(created["Fallbacks"], json!([scene.server.url()]));
    send("PUT", "mirrors/m", json!({}));
    let new = json!({"SourceKind": "mirror", "Sources": [{"Name": "m"}], "Origin": ""});
    let published = send("POST", "publish/debian", new).json();
    assert_eq!(
        [&published["SourceKind"], &published["Origin"]],
        ["mirror", "Upstream"]
    );
    assert_eq!(published["Verbatim"], true);
    send("POST", "mirrors/m/snapshots", json!({"Name": "s"}));
    let new = json!({"SourceKind": "snapshot", "Sources": [{"Name": "s"}], "Verbatim": true});
    send("POST", "publish/frozen", new);
    let first = scene.upstream();

    scene.move_on("1", "2");
    send("PUT", "mirrors/m", json!({}));
    let release = "dists/stable/InRelease";
    assert_eq!(scene.exported("debian")[release], scene.upstream()[release]);
    assert_same_tree(&scene.exported("frozen"), &first);
}

#[test]
fn a_plan_declares_all_of_it_and_then_has_nothing_to_publish() {
    let mut scene = Faithful::rich();
    let (url, keyring) = (scene.server.url(), scene.key.keyring.display());
    let plan = format!(
        "[mirror.m]\narchive = '{url}'\ndistribution = 'stable'\nkeyring = '{keyring}'\n\
         verbatim = true\nfallbacks = ['{url}']\n\
         [snapshot.s]\nmirror = 'm'\n\
         [[publish.debian]]\ndistribution = 'stable'\nmirror = 'm'\nautomatic-update = true\n\
         [[publish.frozen]]\ndistribution = 'stable'\nsnapshots = ['s']\nverbatim = true\n\
         automatic-update = true\n\
         [[publish.ours]]\ndistribution = 'stable'\nsnapshots = ['s']\nkeep-components = true\n\
         automatic-update = true\n"
    );
    scene.shelf.write("plan.toml", plan);
    scene.shelf.generate_key();
    scene.shelf.ok("apply -dry-run plan.toml");
    scene.shelf.ok("apply plan.toml");
    for prefix in ["debian", "frozen"] {
        assert_same_tree(&scene.exported(prefix), &scene.upstream());
    }
    assert!(
        scene
            .exported("ours")
            .contains_key(&format!("dists/stable/{CONTRIB}"))
    );
    let generations = || {
        ["debian", "frozen", "ours"].map(|prefix| {
            let history = scene
                .shelf
                .json(format!("publish history -json stable {prefix}"));
            history.as_array().unwrap().len()
        })
    };
    scene.shelf.ok("apply plan.toml");
    assert_eq!(generations(), [1, 1, 1]);

    scene.archive.add(&Deb::new("later", "1"));
    scene.release();
    scene.shelf.ok("apply plan.toml");
    for prefix in ["debian", "frozen"] {
        assert!(
            scene
                .exported(prefix)
                .contains_key("pool/later_1_amd64.deb")
        );
    }
}
