use super::*;

fn site_with_everything() -> Site {
    let site = Site::new();
    site.plan(&format!(
        "[repo.own]
         [snapshot.'up-%T']\nmirror = 'up'\ntimestamp.time = '00:00'\nkeep = 1
         [snapshot.latest]\nmirror = 'up'\nkeep = 0
         {}{}",
        publication(
            "daily",
            "snapshots = [{ name = 'up-%T', archive-on-update = 'was-%T' }]"
        ),
        publication("copy", "publish = 'daily stable'"),
    ));
    site
}

#[test]
fn a_dry_run_prints_the_steps_of_the_real_one_and_takes_none() {
    let site = site_with_everything();
    for (day, count) in [(10, 8), (11, 8)] {
        site.sandbox.set_now(format!("2024-01-{day}T12:00:00Z"));
        site.release("app", &day.to_string());
        let state = || {
            ["mirror", "repo", "snapshot", "publish"].map(|kind| site.sandbox.ok([kind, "list"]))
        };
        let before = state();
        site.server.take_requests();
        let announced = site.apply("-dry-run");
        assert_eq!(state(), before);
        assert!(site.server.take_requests().is_empty());
        assert_eq!(announced.len(), count, "{announced:#?}");
        assert_eq!(site.apply(""), announced);
    }
}

#[test]
fn the_commands_of_pyaptly_can_be_run_one_by_one() {
    let site = site_with_everything();
    assert!(site.apply("-action=update").is_empty());
    assert_eq!(
        site.apply("-kind=mirror -action=create")[1..],
        ["create mirror up"]
    );
    assert_eq!(
        site.apply("-kind=mirror -action=update"),
        ["update mirror up"]
    );
    assert_eq!(site.apply("-kind=repo"), ["create repo own"]);
    assert_contains(
        site.sandbox.fails("apply -kind=publish plan.toml").stderr,
        "snapshot up-20240110T0000Z does not exist yet",
    );
    assert_eq!(
        site.apply("-name=up-%T"),
        ["create snapshot up-20240110T0000Z from mirror up"]
    );
    assert_eq!(
        site.apply("-kind=snapshot -action=create"),
        ["create snapshot latest from mirror up"]
    );
    assert_eq!(site.apply("-kind=publish -action=create").len(), 2);

    site.release("app", "2");
    site.sandbox.set_now("2024-01-11T12:00:00Z");
    site.apply("-kind=mirror");
    assert_eq!(
        site.apply("-action=create"),
        ["create snapshot up-20240111T0000Z from mirror up"]
    );
    site.apply("-action=update -name=daily/stable");
    assert_eq!(versions_at(&site.sandbox, "daily"), ["2"]);
    assert_eq!(versions_at(&site.sandbox, "copy"), ["1"]);
}

#[test]
fn creating_everything_includes_a_mirrors_first_download() {
    let site = site_with_everything();
    site.apply("-action=create");
    assert_eq!(versions_at(&site.sandbox, "copy"), ["1"]);
    assert!(site.apply("-action=create").is_empty());
}

#[test]
fn a_name_that_selects_nothing_is_an_error() {
    let sandbox = local_site("[repo.other]");
    assert_contains(
        sandbox
            .fails("apply -kind=mirror -name=other plan.toml")
            .stderr,
        "declares no mirror named other",
    );
    assert_contains(
        sandbox
            .fails("apply -action=update -name=other plan.toml")
            .stderr,
        "repo other does not exist yet",
    );
    assert_eq!(sandbox.fails("apply -kind=mirrors plan.toml").code, 2);
}
