//! The slips of a new user, and the manual that they learn from.

mod guards;
mod names;
mod permissions;
mod publishing;
mod queries;
mod roots;
mod tutorial;

use crate::support::*;

/// The repo `main` with hello 2.10-3, signed and published as `stable`.
fn published(sandbox: Sandbox) -> Sandbox {
    sandbox.generate_key();
    sandbox.ok("repo create -distribution=stable main");
    add(
        &sandbox,
        "main",
        &Deb::new("hello", "2.10-3").field("Section", "devel"),
    );
    sandbox.ok("publish repo main");
    sandbox
}

fn add(sandbox: &Sandbox, repo_and_flags: &str, deb: &Deb) -> Outcome {
    deb.write(sandbox.dir());
    succeeds(
        sandbox,
        &format!("repo add {repo_and_flags} {}", deb.file_name()),
    )
}

#[track_caller]
fn succeeds(sandbox: &Sandbox, line: &str) -> Outcome {
    let outcome = sandbox.run(line);
    assert_eq!(outcome.code, 0, "{line}: {outcome:?}");
    outcome
}
