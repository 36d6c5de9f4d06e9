//! `task run`.

use std::fs::File;

use crate::support::*;

#[test]
fn commands_come_from_arguments_and_keep_their_own_flags() {
    let sandbox = Sandbox::new();
    let output =
        sandbox.ok("task run repo create -comment=first a, repo create b , repo list -raw");
    assert_eq!(sandbox.lines("repo list -raw"), ["a", "b"]);
    assert!(
        output.ends_with("3) [Running]: repo list -raw\na\nb\n"),
        "{output}"
    );
    assert_eq!(sandbox.json("repo show -json a")["Comment"], "first");
    assert_eq!(sandbox.json("repo show -json b")["Comment"], "");
}

#[test]
fn a_failure_skips_the_rest_and_exits_with_one() {
    let sandbox = Sandbox::new();
    for bad in ["repo show absent", "nonsense"] {
        let outcome = sandbox.fails(format!("task run version, {bad}, repo create never"));
        assert_eq!(outcome.code, 1);
        assert_contains(outcome.stdout, "3) [Skipping]: repo create never");
        assert_contains(outcome.stderr, "command 2 of 3 failed");
    }
    assert_eq!(sandbox.ok("repo list -raw"), "");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text =
        "# set up\nrepo create -comment='café au lait' a\n\n  repo create b, repo create c\n";
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [text.as_bytes(), windows.as_bytes(), &utf16] {
        let sandbox = Sandbox::new();
        sandbox.write("task", saved);
        sandbox.ok("task run -filename=task");
        assert_eq!(sandbox.lines("repo list -raw"), ["a", "b", "c"]);
        assert_eq!(sandbox.json("repo show -json a")["Comment"], "café au lait");
    }
}

#[test]
fn standard_input_is_read_up_to_a_blank_line() {
    let sandbox = Sandbox::new();
    let input = File::open(sandbox.write("input", "repo create a\n\nrepo create b\n")).unwrap();
    let output = sandbox
        .command()
        .args(["task", "run"])
        .stdin(input)
        .output()
        .unwrap();
    assert!(output.status.success());
    assert_eq!(sandbox.lines("repo list -raw"), ["a"]);
}

#[test]
fn a_bad_file_runs_nothing() {
    let sandbox = Sandbox::new();
    for (text, message) in [
        ("repo create a\nrepo create 'b\n", "task: line 2"),
        ("# nothing\n", "no command"),
        ("task run -filename=task\nrepo create a\n", "deep"),
    ] {
        sandbox.write("task", text);
        assert_contains(sandbox.fails("task run -filename=task").stderr, message);
    }
    assert_eq!(sandbox.ok("repo list -raw"), "");
}

#[test]
fn global_flags_reach_each_command_and_a_passphrase_is_not_echoed() {
    let sandbox = Sandbox::new();
    sandbox.write("other", "root_dir: elsewhere");
    let outcome = sandbox.fails(
        "-config=other task run repo create a, publish repo -passphrase=s3cret absent, publish repo --passphrase s3cret a",
    );
    assert_lacks(outcome.stdout + &outcome.stderr, "s3cret");
    assert_eq!(sandbox.lines("-config=other repo list -raw"), ["a"]);
    assert_eq!(sandbox.ok("repo list -raw"), "");
}
