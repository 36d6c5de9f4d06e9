use super::*;

const WEEKLY: &str =
    "[snapshot.'up-%T']\nmirror = 'up'\ntimestamp = { time = '00:00', repeat-weekly = 'sat' }\n";

fn staged(prefix: &str, timestamp: &str) -> String {
    publication(
        prefix,
        &format!("snapshots = [{{ name = 'up-%T', timestamp = {timestamp} }}]"),
    )
}

#[test]
fn versions_move_through_the_stages_week_by_week() {
    let site = Site::new();
    let stages = [("new", "'current'"), ("old", "'previous'"), ("older", "2")];
    site.plan(&format!(
        "{WEEKLY}keep = 3\n{}",
        stages.map(|(prefix, back)| staged(prefix, back)).concat()
    ));
    let versions = || stages.map(|(prefix, _)| versions_at(&site.sandbox, prefix).concat());

    let first = site.sandbox.run("apply plan.toml");
    assert_eq!(first.code, 0, "{first:?}");
    assert_eq!(
        first.stdout.lines().collect::<Vec<_>>(),
        [
            &format!("fetch key {}", site.key.id()),
            "create mirror up",
            "update mirror up",
            "create snapshot up-20240106T0000Z from mirror up",
            "publish new/stable: main=up-20240106T0000Z",
            "publish old/stable: main=up-20240106T0000Z",
            "publish older/stable: main=up-20240106T0000Z",
        ]
    );
    assert_contains(
        first.stderr,
        "no snapshot up-20231230T0000Z, so up-20240106T0000Z stands in",
    );

    site.release("app", "2");
    assert_eq!(site.apply_at("2024-01-12T23:59"), ["update mirror up"]);
    assert_eq!(versions(), ["1", "1", "1"]);

    assert_eq!(
        site.apply_at("2024-01-13T00:00"),
        [
            "update mirror up",
            "create snapshot up-20240113T0000Z from mirror up",
            "update publication new/stable: main=up-20240113T0000Z",
        ]
    );
    assert_eq!(versions(), ["2", "1", "1"]);

    site.release("app", "3");
    site.apply_at("2024-01-22T08:00");
    assert_eq!(versions(), ["3", "2", "1"]);

    site.release("app", "4");
    let steps = site.apply_at("2024-01-27T08:00");
    assert_eq!(steps.last().unwrap(), "drop snapshot up-20240106T0000Z");
    assert_eq!(versions(), ["4", "3", "2"]);

    // No run falls in the week of 3 February.
    site.release("app", "5");
    site.apply_at("2024-02-10T08:00");
    assert_eq!(versions(), ["5", "4", "4"]);
    assert_eq!(
        site.snapshots(),
        [
            "up-20240120T0000Z",
            "up-20240127T0000Z",
            "up-20240210T0000Z"
        ]
    );

    site.sandbox.ok("db cleanup");
    site.sandbox.ok("export tree");
    let apt = Apt::new().trusted(format!(
        "file:{} stable main",
        site.sandbox.path("tree/old").display()
    ));
    apt.update();
    apt.install("app");
    assert_eq!(apt.installed_version("app").unwrap(), "4");
}

#[test]
fn a_window_starts_at_its_time_and_day_in_utc() {
    let sandbox = local_site("");
    sandbox.set_env("TZ", "Asia/Tokyo");
    for (timestamp, now, stamp) in [
        ("time = '06:30'", "2024-03-01T06:29:59Z", "20240229T0630Z"),
        ("time = '06:30'", "2024-03-01T06:30:00Z", "20240301T0630Z"),
        ("time = 23:00:00", "2025-01-01T00:00:00Z", "20241231T2300Z"),
        (
            "time = '12:00', repeat-weekly = 'Mon'",
            "2021-01-04T11:59:00Z",
            "20201228T1200Z",
        ),
        (
            "time = '0:00', repeat-weekly = 'sun'",
            "2024-01-07T00:00:00Z",
            "20240107T0000Z",
        ),
        (
            "time = '00:00', repeat-weekly = 'thu'",
            "2024-01-10T12:00:00Z",
            "20240104T0000Z",
        ),
    ] {
        sandbox.set_now(now);
        sandbox.write(
            "plan.toml",
            format!("[snapshot.'%T.own']\nrepo = 'own'\ntimestamp = {{ {timestamp} }}"),
        );
        assert_eq!(
            sandbox.ok("apply -dry-run plan.toml"),
            format!("create snapshot {stamp}.own from repo own\n")
        );
    }
}

#[test]
fn keep_spares_what_is_published_referred_to_or_not_its_own() {
    let sandbox = local_site("[snapshot.'own-%T']\nrepo = 'own'\ntimestamp.time = '00:00'");
    for day in 10..15 {
        sandbox.set_now(format!("2024-01-{day}T12:00:00Z"));
        sandbox.ok("apply plan.toml");
    }
    sandbox.ok("publish snapshot -distribution=pinned own-20240110T0000Z");
    sandbox.ok("snapshot create own-20240101T0000Z-mine empty");
    let plan =
        sandbox.read("plan.toml") + "\nkeep = 2\n[snapshot.copy]\nmerge = ['own-20240111T0000Z']";
    sandbox.write("plan.toml", plan);
    assert_eq!(
        sandbox.lines("apply plan.toml"),
        [
            "create snapshot copy by merging own-20240111T0000Z",
            "drop snapshot own-20240112T0000Z"
        ]
    );
    assert_eq!(sandbox.ok("apply plan.toml"), "");
}

#[test]
fn a_merge_can_take_in_its_own_past() {
    let sandbox = local_site(
        "[snapshot.'all-%T']
         merge = [{ name = 'all-%T', timestamp = 'previous' }, 'now']
         timestamp.time = '00:00'
         [snapshot.now]
         repo = 'own'",
    );
    sandbox.ok("apply plan.toml");
    Deb::new("tool", "1").write(sandbox.path("in"));
    sandbox.ok("repo remove own app");
    sandbox.ok("repo add own in");
    sandbox.set_now("2024-01-11T12:00:00Z");
    sandbox.ok("apply plan.toml");
    assert_eq!(
        packages_in(&sandbox, "all-20240111T0000Z"),
        ["app_1_amd64", "tool_1_amd64"]
    );
}
