use std::net::TcpListener;

use super::*;

#[test]
fn a_failed_step_stops_its_dependents_alone() {
    let site = Site::new();
    site.plan(&format!(
        "max-tries = 1
         [repo.own]
         [snapshot.'up-%T']\nmirror = 'up'\ntimestamp.time = '00:00'\nkeep = 2
         [snapshot.'own-%T']\nrepo = 'own'\ntimestamp.time = '00:00'
         {}{}",
        publication("new", "snapshots = 'up-%T'"),
        publication(
            "old",
            "snapshots = { name = 'up-%T', timestamp = 'previous' }"
        ),
    ));
    site.apply("");
    site.release("app", "2");
    site.apply_at("2024-01-11T12:00");

    site.upstream.write(
        site.upstream.root().join("public/dists/stable/InRelease"),
        "under repair",
    );
    site.sandbox.set_now("2024-01-12T12:00:00Z");
    let outcome = site.sandbox.fails("apply plan.toml");
    assert_eq!(outcome.code, 1);
    assert_eq!(
        outcome.stdout.lines().collect::<Vec<_>>(),
        [
            "update mirror up",
            "create snapshot own-20240112T0000Z from repo own",
            "update publication old/stable: main=up-20240111T0000Z",
        ]
    );
    for part in [
        "mirror up failed: ",
        "snapshot up-%T is skipped, for want of mirror up",
        "publication new/stable is skipped, for want of snapshot up-%T",
        "1 failed and 2 skipped",
    ] {
        assert_contains(&outcome.stderr, part);
    }

    site.release("app", "3");
    site.apply("");
    assert_eq!(versions_at(&site.sandbox, "new"), ["3"]);
}

#[test]
fn runs_cannot_overlap_and_a_killed_one_leaves_no_lock() {
    let sandbox = local_site("[repo.other]");
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    silent.set_nonblocking(true).unwrap();
    let address = silent.local_addr().unwrap();
    sandbox.write(
        "slow.toml",
        format!("[mirror.slow]\narchive = 'http://{address}'\ndistribution = 'stable'"),
    );
    let mut first = sandbox.spawn("apply slow.toml");
    let _connection = first.wait_for("its request", |_| silent.accept().ok());

    assert_contains(
        sandbox.fails("apply plan.toml").stderr,
        "another run of `apply`",
    );
    assert_eq!(
        sandbox.ok("apply -dry-run plan.toml"),
        "create repo other\n"
    );
    first.kill();
    assert_eq!(sandbox.ok("apply plan.toml"), "create repo other\n");
}
