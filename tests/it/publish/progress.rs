//! What a terminal shows during a long wait.

use std::fs::File;
use std::io::Read;
use std::process::Stdio;

use crate::support::*;

#[test]
fn a_command_that_waits_says_so_on_a_terminal_and_then_ends_as_usual() {
    let archive = Archive::published();
    let locks = read_tree(archive.root().join("locks")).into_keys();
    let locks = locks.map(|name| File::open(archive.root().join("locks").join(name)).unwrap());
    let locks = Vec::from_iter(locks.inspect(|lock| lock.lock().unwrap()));

    let program = archive.command();
    let words = [program.get_program()]
        .into_iter()
        .chain(program.get_args());
    let words = Vec::from_iter(words.map(|word| word.to_string_lossy()));
    let line = format!(
        "stty cols 80 rows 24; timeout --foreground 60 {} publish update stable",
        words.join(" ")
    );
    let mut terminal = archive.tool("script");
    terminal
        .args(["--quiet", "--return", "--command", &line, "/dev/null"])
        .env("TERM", "xterm");
    let mut terminal = terminal
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut screen, mut shown) = (terminal.stdout.take().unwrap(), Vec::new());
    while !String::from_utf8_lossy(&shown).contains("Working on publish update:") {
        let mut byte = [0];
        screen.read_exact(&mut byte).unwrap();
        shown.extend(byte);
    }
    drop(locks);
    screen.read_to_end(&mut shown).unwrap();
    assert!(terminal.wait().unwrap().success());
    assert_contains(String::from_utf8_lossy(&shown), "./stable");
}
