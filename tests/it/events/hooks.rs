//! Hooks, under a real `up`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use super::*;

/// Appends each event to `NAME.got`, unless the file `NAME.broken` is there.
fn recorder(sandbox: &Sandbox, name: &str) -> PathBuf {
    let base = sandbox.path(name).display().to_string();
    sandbox.write(format!("{name}.got"), "");
    let body = format!(
        "if [ -e {base}.broken ]; then echo 'the CDN is down' >&2; exit 3; fi\n\
         cat >>{base}.got\n\
         while [ -e {base}.slow ]; do sleep 0.1; done"
    );
    script(sandbox, name, &body)
}

fn got(sandbox: &Sandbox, name: &str) -> Vec<Value> {
    parse_lines(&sandbox.read(format!("{name}.got")))
}

#[track_caller]
fn wait_for_count(sandbox: &Sandbox, name: &str, count: usize) -> Vec<Value> {
    wait_for("a hook's events", || {
        Some(got(sandbox, name)).filter(|events| events.len() >= count)
    })
}

fn up(sandbox: &Sandbox) -> Background {
    let mut daemon = sandbox.spawn("up");
    daemon.wait_for_line("The root is");
    daemon
}

fn remove(sandbox: &Sandbox, name: &str) {
    std::fs::remove_file(sandbox.path(name)).unwrap();
}

#[test]
fn a_command_gets_its_events_in_order_as_json_and_no_shell_sees_them() {
    let archive = Archive::published();
    let (all, cdn) = (recorder(&archive, "all"), recorder(&archive, "cdn"));
    archive.configure(json!({"hooks": [
        {"name": "all", "command": [all, "$(touch pwned)"]},
        {"name": "cdn", "command": [cdn], "events": ["publication.*"], "publications": ["stable"]},
    ]}));
    assert_contains(archive.ok("status"), "hook all has not been started");
    let start = last_event(&archive)["ID"].clone();
    // Two daemons do not deliver twice.
    let _daemons = [up(&archive), up(&archive)];
    archive.ok(["repo", "create", "; touch pwned"]);
    archive.ok("publish repo main elsewhere");
    archive.replace_app("2");
    archive.ok("publish update stable");

    let expected = log(&archive, &format!("-after={start}"));
    assert_eq!(wait_for_count(&archive, "all", 5), expected);
    assert_eq!(wait_for_count(&archive, "cdn", 1), expected[4..]);
    assert!(
        expected[4]["Paths"]
            .as_array()
            .unwrap()
            .contains(&json!(IN_RELEASE))
    );
    assert!(!archive.path("pwned").exists());
}

#[test]
fn a_failing_hook_blocks_nothing_shows_in_status_and_loses_nothing_across_restarts() {
    let archive = Archive::published();
    let (bad, good) = (recorder(&archive, "bad"), recorder(&archive, "good"));
    let port = free_port();
    archive.configure(json!({
        "hooks": [{"name": "bad", "command": [bad]}, {"name": "good", "command": [good]}],
        "events": {"keepCount": 1},
        "daemon": {"metricsListen": [format!("127.0.0.1:{port}")]},
    }));
    archive.write("bad.broken", "");
    let mut daemon = up(&archive);
    archive.add(&Deb::new("app", "2"));
    archive.ok("publish update stable");
    wait_for_count(&archive, "good", 2);
    let status = wait_for("a problem", || {
        Some(archive.run("status")).filter(|status| status.code == 1)
    });
    assert_contains(&status.stdout, "hook bad has failed at event");
    assert_contains(&status.stdout, "exit status: 3: the CDN is down");
    let metrics = http_get(format!("http://127.0.0.1:{port}/metrics")).text();
    assert_contains(&metrics, "debshelf_hook_waiting_events{hook=\"bad\"} 2\n");
    assert_contains(&metrics, "debshelf_problems{topic=\"hook\"} 1\n");

    daemon.kill();
    archive.ok("repo create meanwhile");
    archive.ok("db cleanup");
    remove(&archive, "bad.broken");
    archive.write("bad.slow", "");
    // Stopped in the middle of a delivery, which therefore comes again.
    let mut daemon = up(&archive);
    wait_for_count(&archive, "bad", 1);
    assert!(daemon.stop().success());
    remove(&archive, "bad.slow");
    let _daemon = up(&archive);
    let expected = [
        "repo.updated main +app=2",
        "repo.updated main +app=2",
        "publication.updated ./stable +app=2",
        "repo.created meanwhile",
    ];
    assert_eq!(outline(&wait_for_count(&archive, "bad", 4)), expected);
    assert_eq!(outline(&wait_for_count(&archive, "good", 3)), expected[1..]);
    wait_until("health", || archive.run("status").code == 0);
}

#[test]
fn a_hook_that_hangs_is_killed_and_can_be_skipped_reloaded_and_forgotten() {
    let archive = Archive::new();
    let hook = recorder(&archive, "hook");
    let configure = |name: &str| {
        let hook = json!({"name": name, "command": [hook], "events": ["repo"], "timeout": "1s"});
        archive.configure(json!({"hooks": [hook]}));
    };
    configure("first");
    archive.write("hook.slow", "");
    let mut daemon = up(&archive);
    archive.ok("repo create poison");
    wait_until("a timeout", || {
        archive.ok("hook list").contains("took over 1s")
    });
    archive.ok("hook skip first");
    assert_eq!(last_event(&archive)["Type"], "hook.forced");
    remove(&archive, "hook.slow");
    archive.ok("repo create next");
    wait_until("the next event", || {
        outline(&got(&archive, "hook")).last().unwrap() == "repo.created next"
    });
    assert_contains(
        archive.fails("hook forget first").stderr,
        "still in the config",
    );
    assert_contains(archive.fails("hook skip frist").stderr, "no hook named");

    configure("second");
    daemon.signal(Signal::HUP);
    daemon.wait_for_line("reloaded the config");
    assert_contains(archive.ok("status"), "hook forget first");
    archive.ok("hook forget first");
    let listed = archive.json("hook list -json");
    assert_eq!(listed.as_array().unwrap().len(), 1);
    assert!(listed[0]["Name"] == "second" && listed[0]["Cursor"].is_u64());
}

/// Answers one request with `status`, and gives its head in lower case and its body.
fn receive(listener: &TcpListener, status: &str) -> (String, Vec<u8>) {
    let (stream, _) = wait_for("a webhook", || listener.accept().ok());
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        assert!(reader.read_line(&mut head).unwrap() > 0);
    }
    let head = head.to_lowercase();
    let length = head
        .lines()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.unwrap().parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    let answer = format!("HTTP/1.1 {status}\r\nLocation: /\r\nContent-Length: 0\r\n\r\n");
    reader.get_mut().write_all(answer.as_bytes()).unwrap();
    (head, body)
}

#[test]
fn a_webhook_is_signed_as_openssl_would_and_repeated_until_it_is_taken() {
    let archive = Archive::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/hidden-path", listener.local_addr().unwrap());
    let secret = archive.write("secret", "sesame\r\n");
    archive.configure(json!({"hooks": [{"name": "web", "url": url, "secretFile": secret}]}));
    let daemon = up(&archive);
    archive.ok("repo create new");

    let (_, first) = receive(&listener, "302 Found");
    let shown = wait_for("the failure", || {
        Some(archive.run("status").stdout).filter(|shown| shown.contains("answered 302"))
    });
    let (head, body) = receive(&listener, "204 No Content");
    assert_eq!(body, first);
    let event = last_event(&archive);
    assert_eq!(serde_json::from_slice::<Value>(&body).unwrap(), event);
    let mut openssl = tool("openssl");
    openssl.args(["dgst", "-sha256", "-r", "-hmac", "sesame"]);
    let digest = openssl.run_with_input(&body).stdout;
    for line in [
        "post /hidden-path http/1.1\r\n".to_owned(),
        format!("x-debshelf-signature-256: sha256={}\r\n", &digest[..64]),
        format!("x-debshelf-delivery: {}\r\n", event["ID"]),
        "x-debshelf-event: repo.created\r\n".to_owned(),
    ] {
        assert_contains(&head, line);
    }
    for secret in ["sesame", "hidden-path"] {
        assert_lacks(shown.clone() + &daemon.log(), secret);
    }
}

#[test]
fn a_hook_waits_until_the_export_has_the_files_that_it_would_purge() {
    let archive = Archive::new();
    let (cdn, place) = (recorder(&archive, "cdn"), archive.path("disk/www"));
    archive.configure(json!({
        "FileSystemPublishEndpoints": {"www": {"rootDir": place, "linkMethod": "copy"}},
        "hooks": [{"name": "cdn", "command": [cdn], "events": ["publication"]}],
    }));
    let _daemon = up(&archive);
    archive.add(&Deb::new("app", "1"));
    archive.write("disk/www/dists/stable/InRelease/obstacle", "");
    archive.fails("publish repo main filesystem:www:");
    assert_contains(
        archive.ok("hook list"),
        "waits for the export of filesystem:www:./stable",
    );
    std::thread::sleep(std::time::Duration::from_millis(600));
    assert!(got(&archive, "cdn").is_empty());

    std::fs::remove_dir_all(place.join("dists/stable/InRelease")).unwrap();
    wait_for_count(&archive, "cdn", 1);
    assert!(place.join(IN_RELEASE).is_file());
}

#[test]
fn mistakes_in_a_hook_stop_up_and_show_in_status() {
    let sandbox = Sandbox::new();
    let url = "http://127.0.0.1:1/hidden";
    let sound = json!({"name": "h", "command": ["true"]});
    for (hooks, cause) in [
        (json!([{"command": ["true"]}]), "it is empty"),
        (json!([sound, sound]), "the same name"),
        (json!([{"name": "h"}]), "either a command or a url"),
        (
            json!([{"name": "h", "command": ["true"], "url": url}]),
            "either a command or a url",
        ),
        (json!([{"name": "h", "url": url}]), "needs a secret"),
        (
            json!([{"name": "h", "url": "hidden", "secret": "s"}]),
            "no http://",
        ),
        (
            json!([{"name": "h", "url": url, "secretFile": "absent"}]),
            "absent",
        ),
        (
            json!([{"name": "h", "command": ["true"], "events": ["repo.made"]}]),
            "not one of created",
        ),
    ] {
        sandbox.configure(json!({"hooks": hooks}));
        for said in [sandbox.fails("up").stderr, sandbox.fails("status").stdout] {
            assert_contains(&said, cause);
            assert_lacks(&said, "hidden");
        }
    }
}
