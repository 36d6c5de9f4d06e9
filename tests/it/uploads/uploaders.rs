use super::upload::Upload;
use super::{packages, shelf};
use crate::support::{GpgKey, Outcome, Sandbox, assert_contains};

fn include(sandbox: &Sandbox, key: &GpgKey, source: &str, flags: &str) -> Outcome {
    let changes = Upload::new(source, "1").write(sandbox.path("in"), Some(key));
    let (keyring, changes) = (key.keyring.display(), changes.display());
    sandbox.run(format!("repo include -keyring={keyring} {flags} {changes}"))
}

#[test]
fn the_first_rule_that_matches_and_names_the_key_decides() {
    let sandbox = shelf();
    let [admin, builder] = ["admin", "builder"].map(|name| GpgKey::generate(&sandbox, name));
    let rules = r#"{
        // Groups may hold each other.
        "groups": {"admins": ["ADMIN"], "builders": ["BUILDER", "everyone"], "everyone": ["admins", "builders"]},
        "rules": [
            {"condition": "Source (frozen)", "allow": ["admins"], "deny": ["*"]},
            {"condition": "Source (% linux*), Distribution (stable)", "allow": ["everyone"], "deny": ["BUILDER"]},
            {"condition": "Source (app) | Source (linux)", "allow": ["builders"]},
            {"condition": "", "allow": ["admins"],},
        ]
    }"#;
    let short_id = builder.id()[8..].to_lowercase();
    sandbox.write(
        "u.json",
        rules
            .replace("ADMIN", &admin.fingerprint)
            .replace("BUILDER", &short_id),
    );
    for (key, source, refusal) in [
        (&admin, "frozen", Some("rule 1 of the uploaders denies key")),
        (
            &builder,
            "linux",
            Some("rule 2 of the uploaders denies key"),
        ),
        (&builder, "tool", Some("no rule of the uploaders allows")),
        (&builder, "app", None),
        (&admin, "linux-tools", None),
        (&admin, "other", None),
    ] {
        let outcome = include(&sandbox, key, source, "-uploaders-file=u.json");
        assert_eq!(
            outcome.code,
            i32::from(refusal.is_some()),
            "{source}: {}",
            outcome.stderr
        );
        assert_contains(&outcome.stderr, refusal.map_or("", |_| key.id()));
        assert_contains(&outcome.stderr, refusal.unwrap_or_default());
    }
    assert_eq!(packages(&sandbox, "stable").len(), 6);
}

#[test]
fn a_repos_own_rules_come_before_those_of_the_call_and_need_a_checked_signature() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    sandbox.write(
        "own.json",
        r#"{"rules": [{"condition": "Source (app)", "allow": ["*"]}]}"#,
    );
    sandbox.write(
        "open.json",
        r#"{"rules": [{"condition": "", "allow": ["*"]}]}"#,
    );
    sandbox.ok("repo edit -uploaders-file=own.json stable");
    assert_contains(
        include(&sandbox, &key, "tool", "-uploaders-file=open.json").stderr,
        "no rule",
    );
    assert_contains(
        include(&sandbox, &key, "app", "-ignore-signatures").stderr,
        "need a signature",
    );
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
    assert_eq!(include(&sandbox, &key, "app", "").code, 0);
}

#[test]
fn a_misspelt_group_in_a_denial_lets_nobody_in() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let rules = r#"{"groups": {"banned": ["*"]}, "rules": [{"condition": "", "allow": ["*"], "deny": ["Banned"]}]}"#;
    sandbox.write("u.json", rules);
    let outcome = include(&sandbox, &key, "app", "-uploaders-file=u.json");
    assert_contains(
        outcome.stderr,
        "\"Banned\", which is neither a group nor a key id",
    );
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
}

#[test]
fn the_file_reads_however_it_was_saved() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let rules =
        "\u{feff}{\r\n\"rules\": [{\"condition\": \"Source (app)\", \"allow\": [\"*\"]}]}\r\n";
    let utf16: Vec<u8> = rules.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [rules.as_bytes(), &utf16] {
        sandbox.write("u.json", bytes);
        let codes = ["app", "tool"]
            .map(|source| include(&sandbox, &key, source, "-uploaders-file=u.json").code);
        assert_eq!(codes, [0, 1]);
    }
}

#[test]
fn a_mistake_in_the_file_is_pointed_at() {
    let sandbox = shelf();
    for (rules, message) in [
        ("{\n\"rules\": [}", "at line 2"),
        ("{\n\u{a0}\"rules\": []}", "no-break space"),
        (
            r#"{"rules": [{"condition": "", "denny": ["*"]}]}"#,
            "unknown field `denny`",
        ),
        (
            r#"{"rules": [{"condition": ""}, {"condition": "Source ("}]}"#,
            "u.json: rule 2: ",
        ),
    ] {
        sandbox.write("u.json", rules);
        assert_contains(
            sandbox
                .fails("repo include -uploaders-file=u.json .")
                .stderr,
            message,
        );
    }
}

#[test]
fn spaces_round_a_name_and_a_missing_condition_do_no_harm() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let try_rule = |rule: &str| {
        let groups = format!(r#"{{"dev": [" {} "]}}"#, key.id());
        sandbox.write(
            "u.json",
            format!(r#"{{"groups": {groups}, "rules": [{rule}]}}"#),
        );
        include(&sandbox, &key, "app", "-uploaders-file=u.json")
    };
    let denied = try_rule(r#"{"condition": null, "allow": ["*"], "deny": [" dev"]}"#);
    assert_contains(denied.stderr, "denies key");
    let misspelt = try_rule(r#"{"allow": ["DEV"]}"#);
    assert_contains(misspelt.stderr, "allow \"DEV\", which is neither");
    assert_eq!(try_rule(r#"{"allow": ["dev "]}"#).code, 0);
}
