use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use super::*;

/// With a copy of the program, since the build directory may be closed to others.
fn as_nobody(sandbox: &Sandbox, line: &str) -> Command {
    let program = sandbox.path("debshelf");
    if !program.exists() {
        sandbox.tool("cp").arg(BINARY).arg(&program).ok();
    }
    let mut command = sandbox.tool("setpriv");
    command.args("--reuid nobody --regid nogroup --clear-groups".words());
    command.arg(program).args(line.words());
    command
}

#[test]
fn another_users_store_names_its_owner() {
    let sandbox = published(Sandbox::new());
    for mode in [0o755, 0o700] {
        fs::set_permissions(sandbox.root(), Permissions::from_mode(mode)).unwrap();
        let stderr = as_nobody(&sandbox, "repo list").fails().stderr;
        assert_contains(&stderr, "Permission denied");
        assert_contains(
            &stderr,
            "belongs to user root, and this runs as nobody: use sudo",
        );
    }
}

#[test]
fn an_unreadable_upload_is_not_called_incomplete() {
    let sandbox = published(Sandbox::new());
    let incoming = sandbox.mkdir("incoming");
    sandbox.tool("chown").args(["-R", "nobody:", "."]).ok();
    let closed = Deb::new("closed", "1.0").write(&incoming);
    fs::set_permissions(closed, Permissions::from_mode(0o600)).unwrap();
    let line = "watch -repo=main -incomplete-after=1s incoming";
    let mut watcher = Background::spawn(&mut as_nobody(&sandbox, line));
    let reason = watcher.wait_for_line("Permission denied");
    assert_contains(&reason, "chmod a+r");
    assert_lacks(&reason, "incomplete");
}
