//! Go's flag syntax, exit codes, help and standard output.

use std::fs::File;
use std::process::Stdio;

use debshelf::config::Flavor;

use crate::support::*;

#[test]
fn the_definition_is_consistent_and_every_command_has_help() {
    fn check(command: &clap::Command) {
        assert!(
            command.get_about().is_some(),
            "{} has no help",
            command.get_name()
        );
        command.get_subcommands().for_each(check);
    }
    let command = debshelf::cli::command(Flavor::Debshelf);
    check(&command);
    command.debug_assert();
}

#[test]
fn a_switch_is_spelled_as_go_allows() {
    let sandbox = Sandbox::new();
    for (line, is_yaml) in [
        ("config show", false),
        ("config show -yaml", true),
        ("config show --yaml", true),
        ("-yaml config show", true),
        ("config -yaml=1 show", true),
        ("config show --yaml=True", true),
        ("config show -yaml -yaml", true),
        ("config show -yaml=false", false),
        ("config show -yaml -yaml=0", false),
        ("config show -yaml=f -yaml --", true),
    ] {
        assert_eq!(sandbox.ok(line).starts_with("root_dir:"), is_yaml, "{line}");
    }
}

#[test]
fn a_value_is_spelled_as_go_allows() {
    let sandbox = Sandbox::new();
    sandbox.write("-odd", r#"{"ppaCodename": "odd"}"#);
    sandbox.write("show", r#"{"ppaCodename": "show"}"#);
    for (line, codename) in [
        ("-config=-odd config show", "odd"),
        ("-config -odd config show", "odd"),
        ("config --config show show", "show"),
        ("config show --config=show", "show"),
        ("-config=show config show -config=-odd", "odd"),
        ("-config= config show", ""),
        (
            "-dep-follow-source -db-open-attempts -1 config -config show show",
            "show",
        ),
    ] {
        assert_eq!(sandbox.json(line)["ppaCodename"], codename, "{line}");
    }
}

#[test]
fn exit_codes_are_aptlys() {
    let (ours, theirs) = (Sandbox::as_aptly(), Sandbox::real_aptly());
    for (line, code) in [
        ("", 2),
        ("config", 2),
        ("nonsense", 2),
        ("config nonsense", 2),
        ("config show -nonsense", 2),
        ("config show -config", 2),
        ("config show -dep-follow-source=maybe", 2),
        ("config show -db-open-attempts=many", 2),
        ("config show -config=absent", 1),
        ("help", 0),
        ("help config show", 0),
        ("config help show", 0),
        ("help nonsense", 1),
        ("version", 0),
    ] {
        assert_eq!(
            (ours.run(line).code, theirs.run(line).code),
            (code, code),
            "{line}"
        );
    }
}

#[test]
fn help_and_version_carry_the_programs_name_and_need_no_config() {
    let (aptly, debshelf) = (Sandbox::as_aptly(), Sandbox::new());
    debshelf.write(debshelf.config_path(), "{ broken");
    assert_contains(aptly.ok("help config show"), "Usage: aptly config show");
    for line in ["help config show", "config show -h", "config show --help"] {
        assert_contains(debshelf.ok(line), "Usage: debshelf config show");
    }
    assert!(
        aptly
            .ok("version")
            .starts_with("aptly version: 1.6.3+debshelf.")
    );
    assert_eq!(
        debshelf.ok("version"),
        format!("debshelf version: {}\n", env!("CARGO_PKG_VERSION"))
    );
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let sandbox = Sandbox::new();
    let into = |stdout: Stdio| {
        let output = sandbox
            .command()
            .args(["config", "show"])
            .stdout(stdout)
            .output()
            .unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        )
    };
    let (_, writer) = std::io::pipe().unwrap();
    assert_eq!(into(writer.into()), (Some(0), String::new()));
    let (code, message) = into(
        File::options()
            .write(true)
            .open("/dev/full")
            .unwrap()
            .into(),
    );
    assert_eq!(code, Some(1));
    assert_contains(message, "standard output");
}

#[test]
fn control_characters_in_a_message_are_spelled_out() {
    let outcome = Sandbox::new().fails(["config", "show", "-config=\x1b[2Ja\nhint: b"]);
    assert_contains(&outcome.stderr, "\\u{1b}[2Ja\n  hint: b");
}
