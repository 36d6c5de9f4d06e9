//! Tasks: their order, their reports, and shutting down.

use std::sync::Arc;

use debshelf::config::{Config, Flavor};
use debshelf::ops::Shelf;
use debshelf::report::LogReporter;
use debshelf::store::Lock;

use super::*;

/// Stalls every import, as a running cleanup does.
pub fn stall_imports(sandbox: &Sandbox) -> Lock {
    let shelf = Shelf::open(
        Config::defaults(Flavor::Debshelf, sandbox.root()),
        Arc::new(LogReporter),
    )
    .unwrap();
    shelf.locks.exclude_holds(|| {}).unwrap()
}

pub fn submit(server: &Server, line: &str, body: Value) -> String {
    format!("/api/tasks/{}", server.expect(202, line, body)["ID"])
}

#[test]
fn tasks_on_one_repo_queue_and_others_pass_them() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    server.create_repo("spare", &[]);
    server.publish(":.", "main");
    server.upload_debs("in", &[Deb::new("hello", "1.0")]);

    let stall = stall_imports(&sandbox);
    let add = submit(
        &server,
        "POST /api/repos/main/file/in?_async=true",
        Value::Null,
    );
    let snapshot = submit(
        &server,
        "POST /api/repos/main/snapshots?_async=1",
        json!({"Name": "after"}),
    );
    let publish = submit(&server, "PUT /api/publish/:./stable?_async=1", Value::Null);
    wait_until("the import runs", || {
        server.ok(&format!("GET {add}"))["State"] == 1
    });
    server.ok("DELETE /api/repos/spare");
    let states = || {
        server
            .ok("GET /api/tasks")
            .as_array()
            .unwrap()
            .iter()
            .map(|task| task["State"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(states(), [1, 0, 0]);
    assert_eq!(
        server.ok(&format!("GET {snapshot}/return_value")),
        Value::Null
    );
    server.refused(400, &format!("DELETE {add}"), Value::Null);
    server.ok("POST /api/tasks-clear");

    drop(stall);
    assert_eq!(server.ok(&format!("GET {publish}/wait"))["State"], 2);
    server.ok("GET /api/tasks-wait");
    assert_eq!(states(), [2, 2, 2]);
    assert_eq!(
        server.ok(&format!("GET {add}/output")),
        "Added: hello_1.0_amd64 added\nTask succeeded"
    );
    assert_eq!(
        server.ok(&format!("GET {add}/detail")),
        json!({"TotalNumberOfPackages": 1, "RemainingNumberOfPackages": 0})
    );
    let returned = server.ok(&format!("GET {snapshot}/return_value"));
    assert_eq!(
        (&returned["Code"], &returned["Value"]["Name"]),
        (&json!(201), &json!("after"))
    );
    assert_eq!(
        server.packages("/api/snapshots/after/packages"),
        ["hello_1.0"]
    );
    assert_contains(
        http_get(format!(
            "{}/repos/-/dists/stable/main/binary-amd64/Packages",
            server.url
        ))
        .text(),
        "Package: hello",
    );
    server.ok("POST /api/tasks-clear");
    assert_eq!(server.ok("GET /api/tasks"), json!([]));
}

#[test]
fn a_failed_task_keeps_its_status_and_cause() {
    let sandbox = Sandbox::new().with_config(json!({"AsyncAPI": true}));
    let server = Server::start(&sandbox);
    server.expect(
        201,
        "POST /api/snapshots?_async=0",
        json!({"Name": "taken"}),
    );
    let task = submit(&server, "POST /api/snapshots", json!({"Name": "taken"}));
    assert_eq!(server.ok(&format!("GET {task}/wait"))["State"], 3);
    assert_eq!(
        server.ok(&format!("GET {task}/return_value")),
        json!({"Code": 400, "Value": null})
    );
    assert_contains(
        server.ok(&format!("GET {task}/output")).to_string(),
        "taken",
    );
    server.refused(404, "DELETE /api/snapshots/absent", Value::Null);
}

#[test]
fn a_repo_is_made_and_edited_in_the_background_on_request() {
    for (sandbox, by_default) in [(Sandbox::as_aptly(), 202), (Sandbox::new(), 201)] {
        sandbox.configure(json!({"AsyncAPI": true}));
        let server = Server::start(&sandbox);
        server.expect(by_default, "POST /api/repos", json!({"Name": "first"}));
        for (line, code, name) in [
            ("POST /api/repos", 201, "a"),
            ("PUT /api/repos/a", 200, "b"),
        ] {
            let task = submit(&server, &format!("{line}?_async=1"), json!({"Name": name}));
            server.ok(&format!("GET {task}/wait"));
            let returned = server.ok(&format!("GET {task}/return_value"));
            assert_eq!(returned["Code"], code);
            assert_eq!(returned["Value"]["Name"], name);
        }
    }
}

#[test]
fn a_task_names_its_resources_by_aptlys_keys() {
    let sandbox = Sandbox::new();
    write_upstream(&sandbox.path("upstream"), &[Deb::new("tool", "1.0")]);
    let upstream = FileServer::serve(sandbox.path("upstream"));
    let server = Server::start(&sandbox);
    let mirror = json!({"Name": "up", "ArchiveURL": upstream.url(), "Distribution": "stable", "IgnoreSignatures": true});
    let id = server.expect(201, "POST /api/mirrors", mirror)["UUID"].clone();
    let mirror_key = format!("R{}", id.as_str().unwrap());

    let resources = |line: &str, body| server.expect(202, line, body)["Resources"].clone();
    assert_eq!(
        resources(
            "PUT /api/mirrors/up?_async=1",
            json!({"IgnoreSignatures": true})
        ),
        json!([mirror_key])
    );
    assert_eq!(
        resources(
            "POST /api/mirrors/up/snapshots?_async=1",
            json!({"Name": "new"})
        ),
        json!([mirror_key, "Snew"])
    );
    assert_eq!(
        resources("POST /api/db/cleanup?_async=1", Value::Null),
        json!(["__all__"])
    );
    assert_eq!(
        server.ok("GET /api/tasks")[0]["Resources"],
        json!([mirror_key])
    );
}

#[test]
fn sigterm_finishes_running_and_queued_tasks() {
    let sandbox = Sandbox::new();
    let mut server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    server.upload_debs("in", &[Deb::new("hello", "1.0")]);
    let stall = stall_imports(&sandbox);
    submit(
        &server,
        "POST /api/repos/main/file/in?_async=1",
        Value::Null,
    );
    submit(
        &server,
        "POST /api/repos/main/snapshots?_async=1",
        json!({"Name": "last"}),
    );

    server.process.signal(Signal::TERM);
    wait_until("the port is closed", || {
        std::net::TcpStream::connect(("127.0.0.1", server.port)).is_err()
    });
    assert!(server.process.is_running());
    drop(stall);
    assert!(server.process.wait().success());
    assert_eq!(sandbox.lines("snapshot search last"), ["hello_1.0_amd64"]);
}
