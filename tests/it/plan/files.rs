//! Reading plans, and refusing bad ones.

use super::*;

const TOML: &str = r#"
[mirror.up]
archive = "http://127.0.0.1:1/debian"
distribution = "20.10"
components = "main"
gpg-keys = ["1234E567", "00112233"]
keyserver = "hkp://127.0.0.1:1"

[snapshot."up-%T"]
mirror = "up"
timestamp = { time = "10:30", repeat-weekly = "sat" }

[snapshot."app-%T"]
filter = { query = "app", source = { name = "up-%T", timestamp = 0 } }
timestamp = { time = "10:30", repeat-weekly = "sat" }

[[publish."a/b"]]
distribution = "20.10"
components = ["main"]
automatic-update = true
snapshots = [{ name = "app-%T", timestamp = "current" }]
"#;

const YAML: &str = "
# Grüße
weekly: &weekly
  timestamp:
    time: 10:30
    repeat-weekly: sat
mirror:
  up:
    archive: http://127.0.0.1:1/debian
    distribution: &suite 20.10
    components: main
    gpg-keys: [1234E567, 00112233]
    keyserver: hkp://127.0.0.1:1
repo:
snapshot:
  up-%T:
    <<: *weekly
    mirror: up
  app-%T:
    <<: *weekly
    filter: {query: app, source: {name: up-%T, timestamp: 0}}
publish:
  a/b:
  - distribution: *suite
    components: [main]
    automatic-update: yes
    snapshots:
    - name: app-%T
      timestamp: current
";

#[test]
fn every_language_and_encoding_gives_the_same_steps() {
    let sandbox = local_site("");
    let json = serde_json::to_string_pretty(&toml::from_str::<toml::Table>(TOML).unwrap()).unwrap();
    for (name, text) in [
        ("plan.toml", TOML),
        ("plan.yml", YAML),
        (
            "plan.yml",
            &YAML.replace(
                "\nrepo:\n",
                &format!("\nrepo:\n{}", "  # none yet\n".repeat(500)),
            ),
        ),
        ("plan.yml", &YAML.replace("timestamp: 0", "timestamp: '0'")),
        ("plan.json", &json.replace("  ", "\t")),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes().to_vec(), windows.into_bytes(), utf16] {
            sandbox.write(name, bytes);
            assert_eq!(
                sandbox.lines(["apply", "-dry-run", name]),
                [
                    "fetch key 1234E567",
                    "fetch key 00112233",
                    "create mirror up",
                    "update mirror up",
                    "create snapshot up-20240106T1030Z from mirror up",
                    "create snapshot app-20240106T1030Z by filtering up-20240106T1030Z",
                    "publish a/b/20.10: main=app-20240106T1030Z",
                ],
                "{name}"
            );
        }
    }
}

#[test]
fn the_example_in_the_docs_is_a_plan() {
    let page = include_str!("../../../docs/plans.md");
    let example = page
        .split("```")
        .nth(1)
        .unwrap()
        .strip_prefix("toml")
        .unwrap();
    assert_contains(
        local_site(example).ok("apply -dry-run plan.toml"),
        "publish production/bookworm",
    );
}

#[test]
fn a_bad_plan_is_refused_with_its_line_before_any_change() {
    let sandbox = local_site("");
    let stamped = "[snapshot.'s-%T']\nrepo = 'own'\n";
    let publish = "[[publish.p]]\ndistribution = 'd'\n";
    let mirror = "[mirror.m]\narchive = 'http://127.0.0.1:1'\ndistribution = 'd'\n";
    let cases: &[(&str, &str, usize, &str)] = &[
        (
            "",
            "[snapshot.a]\nmerge = ['b']\n[snapshot.b]\nmerge = [\n'a']",
            5,
            "a -> b -> a",
        ),
        (
            "",
            "[snapshot.a]\nfilter = { source = 'a', query = 'x' }",
            2,
            "a -> a",
        ),
        (publish, "publish = 'p d'", 3, "p/d -> p/d"),
        (
            "",
            "[snapshot.a]\nmirror = 'nowhere'",
            2,
            "mirror nowhere is neither in the plan nor in the root",
        ),
        (
            publish,
            "snapshots = ['x-%T']",
            3,
            "snapshot x-%T is neither",
        ),
        (publish, "publish = 'q d'", 3, "publication q/d is neither"),
        (
            publish,
            "repo = 'own'\n[[publish.q]]\ndistribution = 'd'\npublish = 'p d'",
            6,
            "shows a repo",
        ),
        (
            publish,
            "repo = 'own'\n[[publish.p]]\ndistribution = 'd'\nrepo = 'own'",
            4,
            "already declared on line 2",
        ),
        (
            publish,
            "repo = 'own'\nsnapshots = 'a'",
            4,
            "cannot stand beside `repo`",
        ),
        (
            publish,
            "repo = 'own'\nautomatic_update = true",
            4,
            "automatic_update: no such key",
        ),
        (
            publish,
            "repo = 'own'\ncomponents = ['a', 'b']",
            4,
            "has 2 for 1",
        ),
        (
            publish,
            "repo = 'own'\ncomponents = '../x'",
            4,
            "components: ",
        ),
        (
            publish,
            "repo = 'own'\nskip-contents = 'maybe'",
            4,
            "expected true or false",
        ),
        (
            publish,
            "",
            1,
            "needs one of snapshots, repo, mirror, publish",
        ),
        (
            "",
            "[[publish.'../up']]\ndistribution = 'd'\nrepo = 'own'",
            1,
            "../up",
        ),
        (stamped, "", 1, "`timestamp` is missing"),
        (stamped, "timestamp.time = '24:00'", 3, "HH:MM"),
        (
            stamped,
            "timestamp = { time = '00:00', repeat-weekly = 'caturday' }",
            3,
            "caturday",
        ),
        (
            stamped,
            "timestamp.time = '00:00'\nkeep = 0",
            4,
            "at least 1",
        ),
        (
            stamped,
            "timestamp.time = '00:00'\nkeep = 1\n[snapshot.b]\nmerge = [{ name = 's-%T', timestamp = 1 }]",
            6,
            "more than 1",
        ),
        (
            stamped,
            "timestamp.time = '00:00'\n[snapshot.b]\nmerge = [{ name = 's-%T', timestamp = -1 }]",
            5,
            "windows back",
        ),
        ("", "[snapshot.a]\nrepo = \"a\\nb\"", 2, "control character"),
        ("", "[snapshot.a]\nmerge = []", 2, "at least one"),
        (
            "",
            "[snapshot.a]\nfilter = { source = 'b', query = 'app (' }",
            2,
            "query: ",
        ),
        (
            mirror,
            "gpg-keys = ['Archive Key']",
            4,
            "a key id or a fingerprint",
        ),
        (
            mirror,
            "gpg-urls = ['http://127.0.0.1:1/key']",
            4,
            "needs `gpg-keys`",
        ),
        ("", "[snapshot.a\n", 1, "`]`"),
    ];
    for (start, rest, line, message) in cases {
        sandbox.write("plan.toml", format!("[repo.first]\n{start}{rest}"));
        let outcome = sandbox.fails("apply plan.toml");
        assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""), "{rest}");
        assert_contains(&outcome.stderr, format!("plan.toml: line {}: ", line + 1));
        assert_contains(&outcome.stderr, message);
    }
    assert_eq!(sandbox.ok("repo list -raw"), "own\n");

    for (name, text, message) in [
        (
            "plan.yaml",
            "snapshot:\n  a:\n    merge:\n    - b\n",
            "line 4: snapshot b is neither",
        ),
        ("plan.yaml", "repo:\n  a:\n  a:\n", "line 3: "),
        (
            "plan.json",
            "{\"snapshot\": {\n\"a\": {\n\"merge\": [\"a\"]}}}",
            "line 3: a cycle",
        ),
        ("plan.json", "{\"repo\": {}\n,}", "line 2: "),
        (
            "plan.yaml",
            "repo:\n\u{a0} a:\n",
            "line 2: column 1 holds a no-break space",
        ),
        (
            "plan.toml",
            "[repo.a]\ncomment =\u{a0}'b'",
            "line 2: column 10 holds a no-break space",
        ),
        ("plan.toml", "[repos.a]", "declares no mirror"),
        ("plan.yaml", "", "declares no mirror"),
    ] {
        sandbox.write(name, text);
        assert_contains(sandbox.fails(["apply", name]).stderr, message);
    }
}
