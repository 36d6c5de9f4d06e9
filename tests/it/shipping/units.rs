//! The units' own command lines, run as systemd would run them, and the units read by its tools.

use std::collections::BTreeSet;

use super::*;

/// Installs the package and takes the first steps of docs/deployment.md.
fn installed(sandbox: &Sandbox) -> Machine<'_> {
    build_packages(sandbox);
    let machine = Machine::boot(sandbox);
    machine.ok("dpkg --install debs/debshelf_*.deb");
    machine
        .ok("echo user_allow_other >>/etc/fuse.conf; runuser -u debshelf -- debshelf key generate");
    machine.ok(&as_service_user(&setting(
        "debshelf-apply.service",
        "ExecStart",
    )));
    machine.ok("runuser -u debshelf -- debshelf key export >archive.asc");
    machine
}

/// With the limits that the sandboxed units set: no privileges, and only the root to write to.
fn as_service_user(command: &str) -> String {
    format!(
        "cd /var/lib/debshelf; export HOME=/var/lib/debshelf; exec unshare --mount sh -ec '
         mount --bind $HOME $HOME; mount -o remount,bind,ro /
         exec setpriv --reuid=debshelf --regid=debshelf --init-groups --no-new-privs --bounding-set=-all {command}'"
    )
}

fn setting(unit: &str, key: &str) -> String {
    let (text, start) = (contrib_text(&format!("systemd/{unit}")), format!("{key}="));
    text.lines()
        .find_map(|line| line.strip_prefix(&start))
        .unwrap()
        .to_owned()
}

/// The system calls that a `SystemCallFilter` allows.
fn allowed_calls(filter: &str) -> BTreeSet<String> {
    let expand = |word: &str| {
        if !word.starts_with('@') {
            return BTreeSet::from([word.to_owned()]);
        }
        let listing = tool("systemd-analyze").args(["syscall-filter", word]).ok();
        let members: Vec<_> = listing
            .lines()
            .skip(1)
            .filter(|line| !line.contains('#'))
            .collect();
        allowed_calls(&members.join(" "))
    };
    filter.split_whitespace().flat_map(expand).collect()
}

#[test]
fn the_daemon_does_the_main_job_within_the_limits_of_its_unit() {
    let sandbox = Sandbox::new();
    let machine = installed(&sandbox);
    let unit = |key| setting("debshelf.service", key);
    let capabilities = unit("CapabilityBoundingSet")
        .to_lowercase()
        .replace("cap_", ",+")
        .replace(' ', "");
    let mut daemon = Background::spawn(&mut machine.shell(&format!(
        "calls=$PWD/calls; cd {}; exec strace -D -f -qq -o $calls env HOME=/var/lib/debshelf setpriv --bounding-set=-all{capabilities} {}",
        unit("WorkingDirectory"),
        unit("ExecStart").strip_prefix('!').unwrap(),
    )));
    let succeeds = |script: &str| (machine.shell(script).run().code == 0).then_some(());
    daemon.wait_for("the mount", |_| {
        succeeds("test -e /srv/debshelf/dists/stable/InRelease")
    });
    let status = sandbox.read(format!("/proc/{}/status", daemon.pid()));
    assert_contains(&status, "CapEff:\t0000000000000000");
    assert_lacks(&status, "Uid:\t0\t");

    let port = free_port();
    let mut nginx = Background::spawn(&mut machine.shell(&format!(
        "rm -f /etc/nginx/sites-enabled/*
         sed 's/listen 80/listen 127.0.0.1:{port}/' /usr/share/doc/debshelf/examples/nginx.conf >/etc/nginx/sites-enabled/debshelf
         exec nginx -g 'daemon off;'"
    )));
    nginx.wait_for_port(port);

    let reload = unit("ExecReload").replace("$MAINPID", &daemon.pid().to_string());
    machine.ok(&format!("runuser -u debshelf -- {reload}"));
    daemon.wait_for_line("reloaded the config");
    machine.ok("runuser -u debshelf -- debshelf status");

    Deb::new("app", "1.0").write(sandbox.dir());
    machine.ok("setpriv --reuid=nobody --regid=nogroup --groups=debshelf cp app_1.0_amd64.deb /var/spool/debshelf/");
    daemon.wait_for("the package", |_| {
        succeeds("grep -r app /srv/debshelf/dists/stable/main/binary-*/Packages")
    });
    let apt = Apt::new().signed(
        format!("http://127.0.0.1:{port} stable main"),
        sandbox.path("archive.asc"),
    );
    apt.update();
    apt.install("app");
    assert_eq!(apt.installed_version("app").unwrap(), "1.0");

    assert!(daemon.stop().success());
    assert_lacks(machine.ok("cat /proc/mounts"), "/srv/debshelf");

    let (trace, allowed) = (
        sandbox.read("calls"),
        allowed_calls(&unit("SystemCallFilter")),
    );
    let calls = trace
        .lines()
        .filter_map(|line| Some(line.split_whitespace().nth(1)?.split_once('(')?.0));
    let calls: BTreeSet<_> = calls.collect();
    assert!(calls.contains("mount"), "{calls:?}");
    let refused: Vec<_> = calls
        .iter()
        .filter(|call| !allowed.contains(**call))
        .collect();
    assert!(refused.is_empty(), "the unit's filter lacks {refused:?}");
}

#[test]
fn systemd_accepts_the_units_and_the_api_answers_on_its_socket() {
    let sandbox = Sandbox::new();
    let machine = installed(&sandbox);
    assert_eq!(
        machine.ok("systemd-analyze verify /lib/systemd/system/debshelf* 2>&1"),
        ""
    );

    let socket = setting("debshelf-api.socket", "ListenStream");
    sandbox.write(
        "start",
        as_service_user(&setting("debshelf-api.service", "ExecStart")),
    );
    let mut api = Background::spawn(&mut machine.shell(&format!(
        "exec systemd-socket-activate -l {socket} sh start"
    )));
    api.wait_for_line("Listening on");
    let repos = machine.ok(&format!(
        "curl -sS --fail --unix-socket {socket} http://localhost/api/repos"
    ));
    assert_contains(repos, r#""Name":"main""#);
}

#[test]
fn the_units_are_hardened_but_the_mount_stays_visible() {
    let assess = |unit: &str, threshold: &str| {
        let path = contrib_path(&format!("systemd/{unit}.service"));
        tool("systemd-analyze")
            .args(["security", "--offline=true", threshold, &path])
            .ok()
    };
    assess("debshelf-api", "--threshold=20");
    assess("debshelf-apply", "--threshold=20");
    assess("debshelf", "--threshold=50");

    // The directives that begin so would give the daemon a mount namespace, or disarm fusermount3.
    let hiding = [
        "Protect",
        "Private",
        "ReadOnly",
        "ReadWrite",
        "Inaccessible",
        "Bind",
        "Temporary",
        "Root",
        "Mount",
        "ExecPaths",
        "NoExec",
        "ProcSubset",
        "DynamicUser",
        "NoNewPrivileges",
    ];
    for line in contrib_text("systemd/debshelf.service").lines() {
        assert!(
            !hiding.iter().any(|start| line.starts_with(start)),
            "{line}"
        );
    }
}
