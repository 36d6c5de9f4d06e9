//! `log`, its route, and `package history`.

use super::*;

/// On three days: `app` 1 in stable, then 2 in stable and in `next/stable`, then a rollback.
fn three_days() -> Archive {
    let sandbox = Sandbox::new();
    sandbox.set_now("2026-03-01T10:00:00Z");
    let archive = Archive::in_sandbox(sandbox);
    archive.add(&Deb::new("app", "1"));
    archive.add(&Deb::new("apple", "1"));
    archive.ok("publish repo main");
    archive.set_now("2026-03-02T10:00:00Z");
    archive.replace_app("2");
    archive.ok("publish update stable");
    archive.ok("publish repo main next");
    archive.set_now("2026-03-03T10:00:00Z");
    archive.set_env("SUDO_USER", "mia");
    archive.ok("publish rollback stable");
    archive
}

#[test]
fn the_log_is_filtered_and_reads_well() {
    let archive = three_days();
    let shown = |flags: &str| outline(&log(&archive, flags));
    let rollback = "publication.updated ./stable +app=1 -app=2";
    assert_eq!(shown("-actor=sudo:mia"), [rollback]);
    assert_eq!(shown("-since=12h"), [rollback]);
    assert_eq!(shown("-since=2026-03-03T11:00:00+01:00"), [rollback]);
    assert!(shown("-actor=token:mia").is_empty());
    assert_eq!(
        shown("-package=app -publication=stable -until=2026-03-03"),
        [
            "publication.created ./stable +app=1",
            "publication.updated ./stable +app=2 -app=1",
        ]
    );
    assert_eq!(
        shown("-package=app=2 -publication=next/stable -repo=main"),
        [
            "repo.updated main +app=2",
            "publication.created next/stable +app=2"
        ]
    );
    let all = ids(&log(&archive, ""));
    assert_eq!(ids(&log(&archive, "-limit=2")), all[all.len() - 2..]);
    assert_eq!(ids(&log(&archive, "-after=1 -limit=2")), [2, 3]);

    let heading = format!(
        "{:>5}  2026-03-03T10:00:00Z  publication.updated ./stable (generation 3, rollback to 1, \
         +1 -1)  user:root sudo:mia via cli: publish rollback",
        all.len()
    );
    assert_eq!(
        archive.lines("log -limit=1"),
        [
            &heading,
            "       + app_1_amd64 (main)",
            "       - app_2_amd64 (main)"
        ]
    );
    for (flags, cause) in [
        ("-since=soon", "neither a time"),
        ("-type=publish", "not one of repo, mirror"),
        ("-after=999", "past the last event"),
        ("-follow -until=1h", "takes no -until"),
    ] {
        assert_contains(archive.fails(format!("log {flags}")).stderr, cause);
    }
}

#[test]
fn a_file_name_cannot_pass_for_an_event() {
    let archive = Archive::new();
    archive.write("in/a\n   99  forged\u{1b}[2J.deb", "junk");
    archive.fails("repo add main in");
    let lines = archive.lines("log -type=refused");
    assert_contains(&lines[0], "forged");
    assert!(lines[1..].iter().all(|line| line.starts_with("       ")));
    assert_lacks(lines.concat(), "\u{1b}");
}

#[test]
fn following_shows_each_event_once_and_ends_with_its_reader() {
    let archive = Archive::new();
    let mut follower = archive.spawn("log -follow -json -type=repo");
    follower.wait_for_line(r#""Name":"main""#);
    let mut shell = archive.tool("sh");
    shell.args(["-c", r#""$0" log -follow | head -1"#]);
    let mut piped = Background::spawn(shell.arg(archive.program()));
    let mut made = 0;
    wait_until("the end of the pipeline", || {
        made += 1;
        archive.ok(format!("repo create r{made}"));
        !piped.is_running()
    });
    follower.wait_for_line(&format!(r#""Name":"r{made}""#));
    assert_eq!(parse_lines(&follower.log()), log(&archive, "-type=repo"));
}

#[test]
fn a_cursor_walks_the_log_and_tells_of_what_has_expired() {
    let archive = three_days();
    let api = Api::start(&archive, "read");
    let (mut walked, mut cursor) = (Vec::new(), 0);
    loop {
        let page = api.ok(&format!(
            "GET /api/events?limit=2&package=app&cursor={cursor}"
        ));
        walked.extend(page["Events"].as_array().unwrap().clone());
        cursor = page["Cursor"].as_u64().unwrap();
        if page["More"] == false {
            break;
        }
    }
    assert_eq!(walked, log(&archive, "-package=app"));
    let next = format!("GET /api/events?cursor={cursor}");
    assert_eq!(api.ok(&next)["Events"], json!([]));
    archive.ok("repo create late");
    let late = last_event(&archive);
    assert_eq!(api.ok(&next)["Events"], json!([late]));
    assert_eq!(api.ok("GET /api/events?last=1")["Events"], json!([late]));
    assert_eq!(api.ok(&format!("GET /api/events/{}", late["ID"])), late);
    assert_eq!(
        api.ok("GET /api/packages/app/history"),
        archive.json("package history -json app")
    );
    for (path, status) in [
        ("?cursor=x", 400),
        ("?cursor=999", 400),
        ("?type=x", 400),
        ("/999", 404),
        ("/0", 404),
    ] {
        assert_eq!(
            api.send(&format!("GET /api/events{path}")).status,
            status,
            "{path}"
        );
    }

    archive.configure(json!({"events": {"keepCount": 1}}));
    archive.ok("db cleanup");
    assert_eq!(api.ok("GET /api/events?cursor=2")["Missed"], true);
    assert_eq!(api.ok(&next)["Missed"], false);
}

#[test]
fn package_history_says_where_and_since_when_even_past_retention() {
    let archive = three_days();
    let whole = [
        "app 2",
        "    ./stable main amd64: from 2026-03-02T10:00:00Z until 2026-03-03T10:00:00Z",
        "      added in generation 2 by user:root via cli",
        "      removed by user:root sudo:mia via cli",
        "  * next/stable main amd64: since 2026-03-02T10:00:00Z",
        "      added in generation 1 by user:root via cli",
        "app 1",
        "  * ./stable main amd64: since 2026-03-03T10:00:00Z",
        "      added in generation 3 by user:root sudo:mia via cli",
        "    ./stable main amd64: from 2026-03-01T10:00:00Z until 2026-03-02T10:00:00Z",
        "      added in generation 1 by user:root via cli",
        "      removed by user:root via cli",
    ];
    assert_eq!(archive.lines("package history app"), whole);
    assert_eq!(archive.lines("package history app=1"), whole[6..]);
    assert_contains(
        archive.ok("package history ap"),
        "No publication on record has served ap",
    );

    // The kept generations say what the expired events did.
    archive.configure(json!({"events": {"keepFor": "1h"}}));
    archive.ok("db cleanup");
    assert_eq!(log(&archive, "").len(), 1);
    assert_eq!(archive.lines("package history app"), whole);

    archive.configure(json!({"historyKeep": 1}));
    archive.set_now("2026-03-04T10:00:00Z");
    archive.ok("publish update stable");
    archive.ok("publish drop stable next");
    archive.ok("db cleanup");
    assert_eq!(
        archive.lines("package history apple"),
        [
            "apple 1",
            "  * ./stable main amd64: since 2026-03-04T10:00:00Z or earlier",
            "    next/stable main amd64: from 2026-03-04T10:00:00Z or earlier until 2026-03-04T10:00:00Z",
            "      removed by user:root sudo:mia via cli",
        ]
    );
}
