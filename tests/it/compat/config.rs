//! The config file and `config show`.

use std::fs;
use std::path::Path;

use debshelf::config::{Config, Environment, Flavor};
use serde_json::{Value, json};

use crate::support::*;

fn shown(file: impl AsRef<[u8]>) -> Value {
    let sandbox = Sandbox::as_aptly();
    sandbox.write(sandbox.config_path(), file);
    let outcome = sandbox.run("config show");
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    serde_json::from_str(&outcome.stdout).unwrap()
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("c.conf", file);
    let outcome = sandbox.fails("-config=c.conf config show");
    assert_eq!(outcome.code, 1);
    assert_contains(&outcome.stderr, "c.conf");
    outcome.stderr
}

const JSON: &str = r#"// the root
{
  "ROOTDIR": "/srv/a#b//c", /* in any case,
  as Go reads it */
  "ppaCodename": "café \"x\"", # another comment
  "architectures": ["amd64", "arm64",],
  "gpgKeys": ["00123456"],
  "downloadRetries": null,
  "S3PublishEndpoints": {"Prod": {"awsAccessKeyId": "id", "plusWorkaround": true},},
}
"#;

const YAML: &str = r#"# the root
root_dir: /srv/a#b//c
ppa_codename: café "x"
architectures: [amd64, arm64]
gpg_keys:
  - 00123456
download_retries:
swift_publish_endpoints:
s3_publish_endpoints:
  Prod:
    access_key_id: id
    plus_workaround: yes
"#;

#[test]
fn json_and_yaml_mean_the_same_however_they_were_saved() {
    let expected = shown(JSON);
    assert_eq!(expected["rootDir"], "/srv/a#b//c");
    assert_eq!(expected["ppaCodename"], "café \"x\"");
    assert_eq!(expected["gpgKeys"], json!(["00123456"]));
    assert_eq!(
        expected["S3PublishEndpoints"]["Prod"]["awsAccessKeyID"],
        "id"
    );
    for text in [JSON, YAML] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for saved in [
            text.as_bytes(),
            windows.as_bytes(),
            &little,
            &big,
            &little[2..],
        ] {
            assert_eq!(shown(saved), expected);
        }
    }
    assert_eq!(shown("{root_dir: /srv/x}")["rootDir"], "/srv/x");
    for empty in ["", "# nothing\n", "---\n# nothing\n", "{}"] {
        assert_eq!(shown(empty)["downloadConcurrency"], 4, "{empty:?}");
    }
}

#[test]
fn every_key_that_aptly_writes_is_read_and_shown_alike() {
    let theirs = Sandbox::real_aptly().with_config(json!({
        "downloadSpeedLimit": 9,
        "dependencyFollowSource": true,
        "FileSystemPublishEndpoints": {"a": {"rootDir": "~/www"}},
        "S3PublishEndpoints": {"a": {"bucket": "b", "awsSecretAccessKey": "s<&>"}},
        "SwiftPublishEndpoints": {"a": {"osname": "u"}},
        "AzurePublishEndpoints": {"a": {"accountName": "n"}},
    }));
    for command in ["config show", "config show -yaml"] {
        let their_text = theirs.ok(command);
        let ours = Sandbox::as_aptly();
        ours.write(ours.config_path(), &their_text);
        let outcome = ours.run(command);
        assert_eq!(outcome.stderr, "");
        assert_has_in_order(&outcome.stdout, &their_text);
        assert_lacks(&outcome.stdout, "acquire");
    }
}

/// 1.6.3 has more keys than the oracle. We show an empty list or table where it has null, quote
/// more in YAML, and show the pool's type, which comes last, as it was written.
#[track_caller]
fn assert_has_in_order(ours: &str, theirs: &str) {
    let comparable = |line: &str| {
        let line = line.trim_end_matches(',').replace('"', "");
        line.replace(": []", ": null").replace(": {}", ": null")
    };
    let mut our_lines = ours.lines().map(comparable);
    let their_lines = theirs.lines().map(comparable);
    for line in their_lines.take_while(|line| !line.starts_with("packagepool")) {
        assert!(
            our_lines.any(|it| it == line),
            "{line:?} is not in its place in {ours}"
        );
    }
}

/// After a first command in a home that has no config.
fn first_use(sandbox: Sandbox) -> Sandbox {
    fs::remove_file(sandbox.config_path()).unwrap();
    sandbox.ok("version");
    assert!(!sandbox.config_path().exists());
    let outcome = sandbox.run("repo list -raw");
    assert_eq!((outcome.code, outcome.stdout.as_str()), (0, ""));
    let path = sandbox.config_path();
    assert_contains(
        outcome.stderr,
        format!("creating default config at {}", path.display()),
    );
    sandbox
}

#[test]
fn a_first_command_leaves_a_config_that_means_what_aptlys_does() {
    let (ours, theirs) = (
        first_use(Sandbox::as_aptly()),
        first_use(Sandbox::real_aptly()),
    );
    let (our_file, their_file) = (ours.config_path(), theirs.config_path());
    let show = |sandbox: &Sandbox, file: &Path| {
        let outcome = sandbox.run(format!("-config={} config show -yaml", file.display()));
        assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
        outcome.stdout
    };
    assert_eq!(show(&ours, &our_file), show(&ours, &their_file));
    assert_eq!(show(&theirs, &our_file), show(&theirs, &their_file));
    assert_has_in_order(&show(&ours, &their_file), &show(&theirs, &their_file));

    let edit = "s/^gpg_disable_sign: false/gpg_disable_sign: true/";
    ours.tool("sed").args(["-i", edit]).arg(&our_file).ok();
    assert_eq!(ours.json("config show")["gpgDisableSign"], true);
}

#[test]
fn no_config_is_written_beside_a_named_one_or_as_debshelf() {
    let aptly = Sandbox::as_aptly();
    fs::rename(aptly.config_path(), aptly.path("c")).unwrap();
    aptly.ok("-config=c repo list");
    assert!(!aptly.config_path().exists());
    let debshelf = Sandbox::unconfigured();
    debshelf.ok("repo list");
    assert!(!debshelf.config_path().exists() && !debshelf.path("home/.aptly.conf").exists());
}

#[test]
fn any_number_of_comments_may_follow_a_key_without_a_value() {
    let comments = "    # an example: of what could stand here\n".repeat(5000);
    let file =
        format!("architectures:\n{comments}s3_publish_endpoints:\n{comments}ppa_codename: x");
    assert_eq!(shown(file)["ppaCodename"], "x");
}

#[test]
fn numbers_and_switches_may_be_quoted() {
    for file in [
        "download_limit: '8'\ndatabase_open_attempts: \"-2\"\nasync_api: 'True'\ndownload_timeout: 0",
        r#"{"downloadSpeedLimit": " 8", "databaseOpenAttempts": -2.0, "AsyncAPI": "true", "downloadTimeout": 0}"#,
    ] {
        let config = shown(file);
        let keys = [
            "downloadSpeedLimit",
            "databaseOpenAttempts",
            "AsyncAPI",
            "downloadTimeout",
        ];
        assert_eq!(
            json!(keys.map(|key| &config[key])),
            json!([8, -2, true, "0s"])
        );
    }
}

#[test]
fn a_no_break_space_is_text_in_quotes_and_comments() {
    let file = "# a:\u{a0}b\nppa_codename: \"\u{a0}x\"\nppa_distributor_id: a\u{a0}b";
    let config = shown(file);
    assert_eq!(config["ppaCodename"], "\u{a0}x");
    assert_eq!(config["ppaDistributorID"], "a\u{a0}b");
}

#[test]
fn what_is_shown_reads_back_as_the_same() {
    let sandbox = Sandbox::new().with_config(json!({
        "ppaCodename": "no",
        "gpgKeys": ["1e10", "a: b", "", "x\ny"],
        "gracePeriod": "36h",
        "indexCompression": ["xz"],
        "watch": [{"dir": "in", "repo": "#r"}],
        "S3PublishEndpoints": {"1": {"bucket": "b"}},
    }));
    let expected = sandbox.ok("config show");
    for flag in ["-yaml", "-yaml=false"] {
        sandbox.write("again", sandbox.ok(["config", "show", flag]));
        let outcome = sandbox.run("-config=again config show");
        assert_eq!((outcome.stderr.as_str(), &outcome.stdout), ("", &expected));
    }
    assert_contains(
        sandbox.ok("config show -yaml"),
        "database_backend:\n    type: \"\"\n",
    );
}

#[test]
fn each_unknown_key_is_named() {
    let sandbox = Sandbox::new();
    for file in [
        r#"{"rootDri": 1, "S3PublishEndpoints": {"a": {"bukket": {}}}}"#,
        "rootDri: 1\nS3PublishEndpoints:\n  a:\n    bukket: {}\n",
    ] {
        sandbox.write("c", file);
        let outcome = sandbox.run("-config=c config show");
        assert_eq!((outcome.code, outcome.stderr.lines().count()), (0, 2));
        assert_contains(&outcome.stderr, "unknown key \"rootDri\"");
        assert_contains(
            &outcome.stderr,
            "unknown key \"S3PublishEndpoints.a.bukket\"",
        );
    }
}

#[test]
fn a_mistake_is_reported_with_its_place() {
    for (file, parts) in [
        (
            "{\n/* a\nb */ \"downloadConcurrency\": \"four\"}",
            ["downloadConcurrency", "line 3"],
        ),
        ("{\"a\": 1\n\"b\": 2}", ["expected", "line 2"]),
        (
            "log_level: info\ndownload_retries: many\n",
            ["download_retries", "line 2"],
        ),
        (
            "log_level: info\nrelease_sums: [crc]\n",
            ["sha256", "line 2"],
        ),
        ("download_limit: '-1'\n", ["download_limit", "whole number"]),
        ("async_api: maybe\n", ["async_api", "true or false"]),
        (
            "log_level: info\nroot_dir:\u{a0}/srv\n",
            ["line 2", "no-break space"],
        ),
        ("root_dir: /srv\u{a0}\n", ["column 15", "no-break space"]),
        ("api:\n\u{a0}\u{a0}x: 1\n", ["line 2", "no-break space"]),
        (
            "// \u{a0}\n{\"rootDir\":\u{a0}\"/srv\"}",
            ["line 2", "no-break space"],
        ),
        ("grace_period: soon\n", ["grace_period", "soon"]),
        ("root_dir: \"\"\n", ["root_dir", "empty"]),
        (
            "database_backend: {type: etcd, url: x}\n",
            ["database_backend", "etcd"],
        ),
        (
            r#"{"packagePoolStorage": {"type": "azure"}}"#,
            ["packagepool_storage", "azure"],
        ),
    ] {
        let message = refusal(file);
        parts
            .iter()
            .for_each(|part| assert_contains(&message, part));
    }
    assert_contains(
        refusal(b"\nppa_codename: caf\xe9\n"),
        "line 2 is not valid UTF-8",
    );
}

#[test]
fn secrets_reach_no_error_and_no_debug_output() {
    assert_lacks(
        refusal(r#"{"S3PublishEndpoints": {"a": {"awsSecretAccessKey": 987654}}}"#),
        "987654",
    );
    assert_lacks(
        refusal("s3_publish_endpoints:\n a:\n  session_token: 987654\n  debug: 7\n"),
        "987654",
    );
    let sandbox = Sandbox::new();
    let file = sandbox.write("c", "azure_publish_endpoints: {a: {account_key: k987654}}");
    let environment = Environment::from_variables([("TOKEN", "t987654")]).unwrap();
    let (config, _) = Config::load(Flavor::Debshelf, environment, Some(&file)).unwrap();
    assert_eq!(
        config.azure_publish_endpoints["a"].account_key.expose(),
        "k987654"
    );
    assert_lacks(format!("{config:?}"), "987654");
}

#[test]
fn paths_are_resolved() {
    let sandbox = Sandbox::new();
    let load = |text: &str| {
        let environment = Environment::from_variables([("HOME", "/home/user")]).unwrap();
        Config::load(Flavor::Aptly, environment, Some(&sandbox.write("c", text)))
            .unwrap()
            .0
    };
    assert_eq!(load("").pool_dir, Path::new("/home/user/.aptly/pool"));
    assert_eq!(
        load("root_dir: ~/a~b").root_dir,
        Path::new("/home/user/a~b")
    );
    assert_eq!(
        load("packagepool_storage: {type: local, path: ~/p}").pool_dir,
        Path::new("/home/user/p")
    );
    assert!(load("root_dir: relative").root_dir.is_absolute());
}

#[test]
fn each_name_has_its_own_files_and_defaults() {
    let debshelf = Sandbox::unconfigured();
    debshelf.write("home/.aptly.conf", "ppa_codename: aptlys");
    let defaults = debshelf.json("config show");
    assert_eq!(defaults["rootDir"], json!(debshelf.root()));
    assert_eq!(defaults["ppaCodename"], "");
    assert_eq!(defaults["releaseSums"], json!(["sha256"]));
    assert_eq!(defaults["gracePeriod"], "6h");
    debshelf.write("home/.config/debshelf/config.yaml", "ppa_codename: ours");
    assert_eq!(debshelf.json("config show")["ppaCodename"], "ours");

    let aptly = Sandbox::as_aptly();
    aptly.write(
        aptly.config_path(),
        "acquire_by_hash: true\nexport_public: true",
    );
    let changed = aptly.json("config show");
    assert_eq!(changed["rootDir"], json!(aptly.home().join(".aptly")));
    assert_eq!(
        (changed.get("acquireByHash"), changed.get("exportPublic")),
        (Some(&json!(true)), None)
    );
}

#[test]
fn a_time_variable_that_makes_no_sense_is_named() {
    let sandbox = Sandbox::new();
    sandbox.set_env("SOURCE_DATE_EPOCH", "yesterday");
    assert_contains(sandbox.fails("config show").stderr, "SOURCE_DATE_EPOCH");
}
