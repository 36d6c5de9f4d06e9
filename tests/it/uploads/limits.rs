//! Small packages that unpack to a great deal.

use std::io;

use super::{client, packages, published_shelf, rejection, watch};
use crate::support::{Deb, Run, Sandbox, Tree, ar_archive, assert_contains, python, tar_archive};

const MOST_KILOBYTES: u64 = 200_000;

/// A package whose paths take about so many megabytes.
fn with_paths(name: &str, megabytes: usize) -> Vec<u8> {
    let directory = format!("{}/", "d".repeat(199)).repeat(20);
    let mut data = tar::Builder::new(zstd::Encoder::new(Vec::new(), 1).unwrap());
    for number in 0..megabytes * 250 {
        let mut header = tar::Header::new_gnu();
        header.set_size(0);
        let path = format!("{directory}{number}");
        data.append_data(&mut header, path, io::empty()).unwrap();
    }
    let control = Tree::from([("control".into(), Deb::new(name, "1").control())]);
    ar_archive(&[
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar", tar_archive("./", &control)),
        ("data.tar.zst", data.into_inner().unwrap().finish().unwrap()),
    ])
}

/// Runs the command within the memory allowed, and gives what it said on standard error.
#[track_caller]
fn run_in_little_memory(sandbox: &Sandbox, arguments: &str) -> String {
    const PEAK: &str = "import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
    let mut command = sandbox.tool(python());
    command.args(["-c", PEAK]).arg(sandbox.program());
    let outcome = command.args(arguments.split(' ')).run();
    let kilobytes: u64 = outcome.stdout.trim().parse().unwrap();
    assert!(kilobytes < MOST_KILOBYTES, "{arguments}: {kilobytes} kB");
    outcome.stderr
}

#[test]
fn too_many_paths_are_refused_in_little_memory() {
    let sandbox = published_shelf();
    sandbox.write("in/huge.deb", with_paths("huge", 240));
    let refusal = "the list of paths is over the limit of 32 MiB";
    assert_contains(
        run_in_little_memory(&sandbox, "repo add stable in"),
        refusal,
    );
    let _watcher = watch(&sandbox, "-repo=stable");
    assert_contains(rejection(&sandbox, "huge.deb"), refusal);
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
}

#[test]
fn as_many_paths_as_are_allowed_are_added_and_published_in_little_memory() {
    let sandbox = published_shelf();
    sandbox.write("in/large.deb", with_paths("large", 33));
    let said = run_in_little_memory(&sandbox, "repo add stable in");
    assert!(said.lines().all(|line| line.starts_with("hint:")), "{said}");
    assert_eq!(run_in_little_memory(&sandbox, "publish update stable"), "");
    assert_eq!(client(&sandbox).candidate("large").as_deref(), Some("1"));
}
