use super::*;

const DAILY: &str = "[snapshot.'own-%T']\nrepo = 'own'\ntimestamp.time = '00:00'\n";

fn next_day(sandbox: &Sandbox) {
    build(sandbox, "2");
    sandbox.set_now("2024-01-11T03:07:00Z");
}

#[test]
fn a_repo_is_made_and_republished_when_it_changes() {
    let sandbox = Sandbox::new();
    let plan = "[repo.own]\ncomment = 'builds'\ncomponent = 'contrib'\narchitectures = ['amd64']
                [[publish.'.']]\ndistribution = 'stable'\nrepo = 'own'\narchitectures = 'amd64'\nautomatic-update = true";
    sandbox.write("plan.toml", plan);
    let apply = || sandbox.lines("apply -skip-signing plan.toml");
    assert_eq!(
        apply(),
        ["create repo own", "publish ./stable: contrib=own"]
    );
    assert!(apply().is_empty());
    build(&sandbox, "1");
    assert_eq!(apply(), ["update publication ./stable: contrib=own"]);
    assert_contains(
        published(&sandbox, "dists/stable/contrib/binary-amd64/Packages"),
        "Package: app",
    );

    sandbox.write("plan.toml", plan.replace("builds", "nightly builds"));
    assert_eq!(apply(), ["change repo own"]);
    assert_contains(sandbox.ok("repo show own"), "nightly builds");
}

#[test]
fn a_follower_without_automatic_update_waits_to_be_named() {
    let manual = "[[publish.'live/eu']]\ndistribution = 'stable'\npublish = 'test stable'\n";
    let (test, near) = (
        publication("test", "snapshots = 'own-%T'"),
        publication("near", "publish = 'test/stable'"),
    );
    let sandbox = local_site(&[manual, &near, &test, DAILY].concat());
    sandbox.ok("apply plan.toml");
    next_day(&sandbox);
    sandbox.ok("apply plan.toml");
    let versions =
        || ["test", "near", "live/eu"].map(|prefix| versions_at(&sandbox, prefix).concat());
    assert_eq!(versions(), ["2", "2", "1"]);
    assert_eq!(
        sandbox.ok("apply -name=live/eu plan.toml"),
        "update publication live/eu/stable: main=own-20240111T0000Z\n"
    );
    assert_eq!(versions(), ["2", "2", "2"]);
}

#[test]
fn the_outgoing_snapshot_is_archived_once() {
    let source = "snapshots = [{ name = 'own-%T', timestamp = 'current', archive-on-update = 'was-%T' }]\ngpg-key = 'lost'";
    let sandbox = local_site(&(DAILY.to_owned() + &publication("live", source)));
    sandbox.ok("apply plan.toml");
    next_day(&sandbox);

    // The switch fails for want of a key, after the copy is made.
    sandbox.configure(serde_json::json!({ "gpgDisableSign": false }));
    assert_contains(
        sandbox.fails("apply plan.toml").stdout,
        "archive snapshot own-20240110T0000Z as was-20240111T0307Z",
    );
    sandbox.set_now("2024-01-11T04:00:00Z");
    assert_eq!(
        sandbox.lines("apply -skip-signing plan.toml"),
        ["update publication live/stable: main=own-20240111T0000Z"]
    );
    assert_eq!(packages_in(&sandbox, "was-20240111T0307Z"), ["app_1_amd64"]);
}

#[test]
fn settings_reach_the_release_and_later_changes_too() {
    let sandbox = local_site("");
    sandbox.configure(serde_json::json!({ "gpgDisableSign": false }));
    let keys = ["first", "second"].map(|name| GpgKey::generate(&sandbox, name));
    let apply = |key: &GpgKey, settings: &str| {
        let id = key.id();
        let plan = format!(
            "[snapshot.a]\nrepo = 'own'\n[snapshot.b]\nmerge = 'a'
             [[publish.live]]\ndistribution = 'stable'\nautomatic-update = true\ngpg-key = '{id}'\n{settings}"
        );
        sandbox.write("plan.toml", plan);
        sandbox.ok("apply -force-lockout plan.toml");
        assert_eq!(sandbox.ok("apply plan.toml"), "");
        let release = published(&sandbox, "live/dists/stable/Release");
        Apt::new()
            .signed(
                format!("file:{} stable main", sandbox.path("tree/live").display()),
                &key.keyring,
            )
            .update();
        release
    };

    let release = apply(
        &keys[1],
        "snapshots = 'a'\nskip-contents = true\norigin = 'Shop'\nlabel = 'Till'",
    );
    assert_contains(&release, "Origin: Shop\nLabel: Till\n");
    assert_lacks(&release, "Contents");

    let settings =
        "snapshots = ['a', 'b']\ncomponents = ['main', 'extra']\narchitectures = ['amd64', 'arm64']
                    skip-contents = false\nlabel = 'Counter'";
    let release = apply(&keys[1], settings);
    for part in [
        "Label: Counter\n",
        "Architectures: amd64 arm64\n",
        "Components: extra main\n",
        "Contents",
    ] {
        assert_contains(&release, part);
    }
    apply(&keys[0], settings);
    assert_contains(
        apply(&keys[0], "snapshots = 'a'\ncomponents = 'main'"),
        "Components: main\n",
    );
}

#[test]
fn a_publication_of_the_other_kind_is_left_as_it_is() {
    let sandbox = local_site(&(DAILY.to_owned() + &publication("live", "snapshots = 'own-%T'")));
    sandbox.ok("publish repo -distribution=stable own live");
    assert_contains(
        sandbox.fails("apply plan.toml").stderr,
        "published from a repo, and the plan says snapshots",
    );
}

#[test]
fn a_rolled_back_repo_stays_so_until_it_changes() {
    let sandbox = local_site(&publication("live", "repo = 'own'"));
    sandbox.ok("apply plan.toml");
    build(&sandbox, "2");
    sandbox.ok("apply plan.toml");
    sandbox.ok("publish rollback stable live");
    sandbox.ok("apply plan.toml");
    assert_eq!(versions_at(&sandbox, "live"), ["1"]);
    build(&sandbox, "3");
    sandbox.ok("apply plan.toml");
    assert_eq!(versions_at(&sandbox, "live"), ["3"]);
}

#[test]
fn an_export_that_failed_is_made_up_for() {
    let sandbox = local_site(&publication("'filesystem:web:live'", "repo = 'own'"));
    sandbox.configure(serde_json::json!({ "FileSystemPublishEndpoints": { "web": { "rootDir": sandbox.path("web") } } }));
    let obstacle = sandbox.write("web/live", "a file, where a directory must go");
    sandbox.fails("apply plan.toml");
    std::fs::remove_file(obstacle).unwrap();
    sandbox.ok("apply plan.toml");
    assert_contains(
        sandbox.read("web/live/dists/stable/main/binary-amd64/Packages"),
        "Package: app",
    );
}

#[test]
fn overrides_are_brought_in_line_only_where_the_plan_names_them() {
    let plan = |rest: &str| publication("live", &format!("repo = 'own'\n{rest}"));
    let phased = |percentage: u8| {
        plan(&format!(
            "overrides = [{{ query = 'app', set = {{ phased-update-percentage = {percentage} }} }},\n\
             {{ query = 'app', remove = 'Maintainer' }}]"
        ))
    };
    let sandbox = local_site(&phased(10));
    let apply = |text: String| {
        sandbox.write("plan.toml", text);
        sandbox.lines("apply plan.toml").len()
    };
    let index = || published(&sandbox, &format!("live/{PACKAGES}"));
    assert_eq!([apply(phased(10)), apply(phased(10))], [1, 0]);
    assert_contains(index(), "Phased-Update-Percentage: 10\n");
    assert_lacks(index(), "Maintainer");
    assert_eq!([apply(phased(50)), apply(plan(""))], [1, 0]);
    assert_contains(index(), "Phased-Update-Percentage: 50\n");
    assert_eq!(apply(plan("overrides = []")), 1);
    assert_lacks(index(), "Phased");

    sandbox.write("plan.toml", phased(200));
    let refusal = sandbox.fails("apply plan.toml").stderr;
    assert_contains(&refusal, "line 6");
    assert_contains(&refusal, "0 to 100");
}
