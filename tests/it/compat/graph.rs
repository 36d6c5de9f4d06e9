//! `graph`.

use std::fs;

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
