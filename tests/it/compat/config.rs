//! The config file and `config show`.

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
    let their_text = theirs.ok("config show");
    let ours = Sandbox::as_aptly();
    ours.write(ours.config_path(), &their_text);
    let outcome = ours.run("config show");
    assert_eq!(outcome.stderr, "");
    // The order of keys changed in 1.6.
    let lines = |text: &str| -> Vec<String> {
        text.lines()
            .map(|line| line.trim_end_matches(',').into())
            .collect()
    };
    let our_lines = lines(&outcome.stdout);
    for line in lines(&their_text) {
        assert!(
            our_lines.contains(&line),
            "{line:?} is not in {}",
            outcome.stdout
        );
    }
    assert_lacks(&outcome.stdout, "acquireByHash");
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
            "{\n/* a\nb */ \"downloadConcurrency\": \"4\"}",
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
