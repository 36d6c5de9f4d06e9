//! Changes run in the order they came in, whatever is still queued before them.

use debshelf::store::Lock;

use super::tasks::{stall_imports, submit};
use super::*;

/// A server on which an add of `hello` to `main` is under way, and cannot end yet.
struct Stalled {
    stall: Option<Lock>,
    server: Server,
    sandbox: Sandbox,
}

impl Stalled {
    fn after(prepare: impl FnOnce(&Sandbox, &Server)) -> Self {
        let sandbox = serving_sandbox();
        let server = Server::start(&sandbox);
        server.create_repo("main", &[]);
        for name in ["hello", "second", "third"] {
            server.upload_debs(name, &[Deb::new(name, "1.0")]);
        }
        prepare(&sandbox, &server);
        let stall = Some(stall_imports(&sandbox));
        let stalled = Self {
            stall,
            server,
            sandbox,
        };
        stalled.queue("POST /api/repos/main/file/hello", Value::Null);
        stalled
    }

    #[track_caller]
    fn queue(&self, line: &str, body: Value) -> String {
        submit(&self.server, &format!("{line}?_async=1"), body)
    }

    fn tasks(&self) -> Vec<Value> {
        self.server.ok("GET /api/tasks").as_array().unwrap().clone()
    }

    /// Sends a request that waits for its turn, and gives its status once `meanwhile` is done.
    fn waiting(&mut self, line: &str, body: Value, meanwhile: impl FnOnce(&mut Self)) -> u16 {
        let (client, before) = (self.server.client.clone(), self.tasks().len());
        std::thread::scope(|scope| {
            let request = scope.spawn(move || client.send(line, &body));
            wait_until("it is queued", || {
                self.tasks().len() > before || request.is_finished()
            });
            assert!(!request.is_finished(), "{line} did not wait");
            meanwhile(self);
            request.join().unwrap().status
        })
    }

    /// Nothing behind the add may have begun, and then all must succeed.
    fn release(&mut self) {
        for task in &self.tasks()[1..] {
            assert_eq!(task["State"], 0, "{task}");
        }
        self.stall = None;
        self.server.ok("GET /api/tasks-wait");
        for task in self.tasks() {
            let output = self
                .server
                .ok(&format!("GET /api/tasks/{}/output", task["ID"]));
            assert_eq!(task["State"], 2, "{task}: {output}");
        }
    }

    fn published(&self, component: &str) -> Vec<String> {
        let path = format!("repos/-/dists/stable/{component}/binary-amd64/Packages");
        let index = http_get(format!("{}/{path}", self.server.url)).text();
        let names = index
            .lines()
            .filter_map(|line| line.strip_prefix("Package: "));
        names.map(str::to_owned).collect()
    }
}

fn named(name: &str) -> Value {
    json!({"Name": name})
}

/// A route that is added later must join the queue too, or be named here.
#[test]
fn every_route_that_changes_something_is_a_task() {
    const NEVER_IN_THE_BACKGROUND: &[&str] = &[
        "post /api/mirrors",
        "post /api/mirrors/{name}",
        "post /api/hooks/{name}/skip",
        "delete /api/hooks/{name}",
        "post /api/keys",
        "delete /api/keys/{key}",
    ];
    const OUTSIDE_THE_STORE: &[&str] = &["/api/files/", "/api/gpg/", "/api/tasks"];
    let sandbox = Sandbox::new();
    let description = Server::start(&sandbox).ok("GET /api/openapi.json");
    let mut others = Vec::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let changes =
                method != "get" && !OUTSIDE_THE_STORE.iter().any(|it| path.starts_with(it));
            if changes && operation["responses"]["202"].is_null() {
                others.push(format!("{method} {path}"));
            }
        }
    }
    assert_eq!(others, NEVER_IN_THE_BACKGROUND);
}

#[test]
fn a_rename_or_an_edit_waits_for_a_queued_add() {
    for (edit, name) in [
        (named("renamed"), "renamed"),
        (json!({"Comment": "edited"}), "main"),
    ] {
        let mut api = Stalled::after(|_, _| {});
        assert_eq!(
            api.waiting("PUT /api/repos/main", edit, Stalled::release),
            200
        );
        assert_eq!(
            api.server.packages(&format!("/api/repos/{name}/packages")),
            ["hello_1.0"]
        );
    }
}

#[test]
fn a_request_can_name_what_earlier_tasks_have_yet_to_make() {
    let mut api = Stalled::after(|_, _| {});
    api.queue("PUT /api/repos/main", named("old"));
    api.queue("POST /api/repos", named("main"));
    api.queue("POST /api/repos/main/file/second", Value::Null);
    api.queue("POST /api/repos/main/copy/old/hello", Value::Null);
    api.queue("POST /api/repos/main/snapshots", named("draft"));
    api.queue("PUT /api/snapshots/draft", named("final"));
    api.queue(
        "POST /api/repos",
        json!({"Name": "copy", "FromSnapshot": "final"}),
    );
    api.queue(
        "POST /api/snapshots/merged/merge",
        json!({"Sources": ["final"]}),
    );
    api.queue("DELETE /api/repos/old", Value::Null);
    api.server.refused(
        404,
        "POST /api/repos/absent/file/third?_async=1",
        Value::Null,
    );
    api.release();
    for path in ["/api/repos/copy/packages", "/api/snapshots/merged/packages"] {
        assert_eq!(api.server.packages(path), ["hello_1.0", "second_1.0"]);
    }
}

#[test]
fn a_publication_that_is_still_queued_can_be_staged_and_updated() {
    let mut api = Stalled::after(|_, _| {});
    api.queue(
        "POST /api/publish",
        json!({"SourceKind": "local", "Sources": [named("main")]}),
    );
    api.queue("POST /api/repos/main/snapshots", named("copied"));
    api.queue(
        "POST /api/repos",
        json!({"Name": "more", "FromSnapshot": "copied"}),
    );
    api.queue(
        "POST /api/publish/:./stable/sources",
        json!({"Component": "more", "Name": "more"}),
    );
    api.queue("POST /api/repos/more/file/second", Value::Null);
    api.queue("POST /api/publish/:./stable/update", Value::Null);
    api.queue("POST /api/repos/more/file/third", Value::Null);
    api.release();
    assert_eq!(api.published("main"), ["hello"]);
    assert_eq!(api.published("more"), ["hello", "second"]);
}

#[test]
fn a_publication_follows_its_source_through_a_queued_rename() {
    let mut api = Stalled::after(|_, server| drop(server.publish(":.", "main")));
    api.queue("PUT /api/repos/main", named("between"));
    api.queue("PUT /api/repos/between", named("renamed"));
    api.queue("POST /api/repos/renamed/file/second", Value::Null);
    api.queue("PUT /api/publish/:./stable", Value::Null);
    api.queue("POST /api/repos/renamed/file/third", Value::Null);
    api.release();
    assert_eq!(api.published("main"), ["hello", "second"]);
}

#[test]
fn a_repo_is_dropped_after_its_snapshot_and_cleaned_up_after_that() {
    let mut api = Stalled::after(|_, server| {
        server.create_repo("spare", &[Deb::new("spare", "1.0")]);
        server.expect(201, "POST /api/repos/spare/snapshots", named("spare"));
    });
    api.queue("POST /api/repos/main/snapshots", named("late"));
    api.queue(
        "POST /api/snapshots/merged/merge",
        json!({"Sources": ["late", "spare"]}),
    );
    for record in ["snapshots/merged", "snapshots/spare", "repos/spare"] {
        api.queue(&format!("DELETE /api/{record}"), Value::Null);
    }
    api.queue("POST /api/db/cleanup", Value::Null);
    api.release();
    assert_eq!(api.server.packages("/api/packages"), ["hello_1.0"]);
}

#[test]
fn a_repo_is_dropped_under_its_new_name_after_its_snapshot() {
    let mut api = Stalled::after(|_, server| {
        server.expect(201, "POST /api/repos/main/snapshots", named("early"));
    });
    api.queue("PUT /api/repos/main", named("renamed"));
    api.queue("DELETE /api/snapshots/early", Value::Null);
    api.queue("DELETE /api/repos/renamed", Value::Null);
    api.release();
    assert_eq!(api.server.ok("GET /api/repos"), json!([]));
}

#[test]
fn a_mirror_is_made_and_edited_in_its_turn() {
    let mut api = Stalled::after(|sandbox, _| {
        write_upstream(
            &sandbox.path("upstream"),
            &[Deb::new("tool", "1.0"), Deb::new("toy", "1.0")],
        );
    });
    let upstream = FileServer::serve(api.sandbox.path("upstream"));
    let mirror = json!({"Name": "up", "ArchiveURL": upstream.url(), "Distribution": "stable", "IgnoreSignatures": true});
    api.queue("POST /api/db/cleanup", Value::Null);
    let made = api.waiting("POST /api/mirrors", mirror, |api| {
        api.queue("PUT /api/mirrors/up", json!({"IgnoreSignatures": true}));
        let edit = json!({"Filter": "toy", "IgnoreSignatures": true});
        assert_eq!(
            api.waiting("POST /api/mirrors/up", edit, Stalled::release),
            200
        );
    });
    assert_eq!(made, 201);
    assert_eq!(
        api.server.packages("/api/mirrors/up/packages"),
        ["tool_1.0", "toy_1.0"]
    );
}
