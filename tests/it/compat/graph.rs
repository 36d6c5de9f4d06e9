//! `graph`.

use std::collections::{BTreeSet, HashMap};
use std::fs;

use regex::Regex;

use crate::support::*;

fn family() -> Sandbox {
    let sandbox = Sandbox::new();
    Deb::new("app", "1.0").write(sandbox.path("debs"));
    sandbox.ok([
        "repo",
        "create",
        "-comment=a \"b\" {c|d} <e> &amp; \\N\nf",
        "r",
    ]);
    sandbox
        .ok("task run repo add r debs, snapshot create s from repo r, snapshot create gone empty");
    sandbox.ok("task run snapshot merge m s gone, snapshot drop -force gone");
    sandbox.ok("publish snapshot -skip-signing -distribution=stable m");
    sandbox
}

#[test]
fn edges_follow_ancestry_and_leave_out_what_was_dropped() {
    let dot = family().ok("graph -format=dot -output=-");
    let id = |label: &str| {
        dot.lines()
            .find(|line| line.contains(label))
            .unwrap()
            .split('"')
            .nth(1)
            .unwrap()
    };
    let chain = [
        "{Repo r|",
        "{Snapshot s|",
        "{Snapshot m|",
        "{Published ./stable|",
    ]
    .map(id);
    for pair in chain.windows(2) {
        assert_contains(&dot, format!("\"{}\" -> \"{}\"", pair[0], pair[1]));
    }
    assert_eq!(dot.matches("\" -> \"").count(), 3);
}

/// The nodes and edges as a clean-up tool finds them, which drops every snapshot that has no path
/// to a publication.
fn as_clients_read_it(sandbox: &Sandbox) -> BTreeSet<String> {
    let socket = sandbox.path("api.socket");
    let mut server = sandbox.spawn(format!("api serve -listen=unix://{}", socket.display()));
    let dot = server.wait_for("the graph", |_| {
        let mut curl = sandbox.tool("curl");
        curl.args(["-sf", "http://localhost/api/graph.dot", "--unix-socket"]);
        Some(curl.arg(&socket).run()).filter(|it| it.code == 0)
    });
    let node = Regex::new(r#"\t"([^"]+)" \[ .*label="\{(\w+ [^|]+)[^}"]+\}""#).unwrap();
    let edge = Regex::new(r#""([^"]+)"->"([^"]+)";"#).unwrap();
    let names: HashMap<_, _> = node
        .captures_iter(&dot.stdout)
        .map(|found| (found[1].to_owned(), found[2].to_owned()))
        .collect();
    edge.captures_iter(&dot.stdout)
        .map(|found| format!("{} to {}", names[&found[1]], names[&found[2]]))
        .collect()
}

#[test]
fn rest_clients_find_the_edges_that_aptly_gives() {
    for sandbox in [Sandbox::real_aptly(), Sandbox::as_aptly(), Sandbox::new()] {
        Deb::new("app", "1.0").write(sandbox.path("debs"));
        sandbox.ok(["repo", "create", "-comment=\"a\" <b>", "r"]);
        sandbox.ok("task run repo add r debs, snapshot create s from repo r, snapshot merge m s");
        sandbox.ok("publish snapshot -skip-signing -distribution=stable m");
        assert_eq!(
            Vec::from_iter(as_clients_read_it(&sandbox)),
            [
                "Repo r to Snapshot s",
                "Snapshot m to Published ./stable",
                "Snapshot s to Snapshot m"
            ]
        );
    }
}

#[test]
fn graphviz_draws_it_and_users_text_stays_text() {
    let sandbox = family();
    sandbox.ok("graph -format=png -output=g.svg -layout=vertical");
    assert_contains(
        sandbox.read("g.svg"),
        "comment: a &quot;b&quot; {c|d} &lt;e&gt; &amp;amp; \\N<",
    );
    sandbox.set_env("TMPDIR", sandbox.mkdir("tmp"));
    let said = sandbox.ok("graph");
    assert!(
        fs::read(said.trim().strip_prefix("Wrote ").unwrap())
            .unwrap()
            .starts_with(b"\x89PNG")
    );
}

#[test]
fn failures_name_their_cause() {
    let sandbox = Sandbox::new();
    assert_contains(sandbox.fails("graph -output=g.nonsense").stderr, "nonsense");
    assert!(!sandbox.path("g.nonsense").exists());
    sandbox.set_env("PATH", sandbox.mkdir("empty"));
    assert_contains(
        sandbox.fails("graph -output=g.png").stderr,
        "install graphviz",
    );
    sandbox.ok("graph -output=g.dot");
}
