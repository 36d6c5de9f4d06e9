//! What `serve` and `api serve` print as they start.

use std::net::{Ipv4Addr, TcpListener};

use crate::support::*;

pub const COMMANDS: [&str; 2] = ["serve -listen", "api serve -no-lock -listen"];

/// The lines up to the one that wrappers wait for.
fn greeting(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let address = free.local_addr().unwrap().to_string();
    drop(free);
    let mut server = sandbox.spawn(format!("{command}={address}"));
    let last = server.wait_for_line("Starting web server at: ");
    let log = server.log();
    let lines = log.lines().take_while(|line| *line != last).chain([&*last]);
    lines
        .filter(|line| line.starts_with(['#', 'd']) || line.starts_with("Starting "))
        .map(|line| line.replace(&address, "ADDRESS"))
        .collect()
}

#[test]
fn servers_announce_themselves_alike() {
    let [ours, theirs] = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(|sandbox| {
        let idle = sandbox.ok("serve -listen=127.0.0.1:0");
        Deb::new("app", "1.0").write(sandbox.path("debs"));
        SourcePackage::new("app", "1.0").write(sandbox.path("debs"));
        sandbox.ok("task run repo create -distribution=stable r, repo add r debs");
        sandbox.ok("task run publish repo -skip-signing r, publish repo -skip-signing r a/b");
        (idle, COMMANDS.map(|command| greeting(&sandbox, command)))
    });
    assert_eq!(ours, theirs);
}
