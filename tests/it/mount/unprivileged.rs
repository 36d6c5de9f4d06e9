//! A user who is not root, on a machine whose FUSE set-up the test chooses.

use std::process::Command;

use crate::support::*;

/// A mount namespace with its own `/dev/fuse` and `/etc/fuse.conf`, where `nobody` owns the
/// sandbox. The machine's own files are not changed.
pub struct Guest<'s> {
    sandbox: &'s Sandbox,
    namespace: Background,
}

/// The binary is bound into the sandbox, since the build directory may be closed to others.
const SET_UP: &str = r#"
    set -e
    mkdir machine
    chown -R nobody: .
    mount -t tmpfs -o mode=755 tmpfs machine
    mknod -m "$2" machine/fuse c 10 229
    mount --bind machine/fuse /dev/fuse
    echo "$3" > machine/fuse.conf
    mount --bind machine/fuse.conf /etc/fuse.conf
    touch machine/debshelf
    mount --bind "$1" machine/debshelf
    echo ready
    exec sleep 600
"#;

impl<'s> Guest<'s> {
    pub fn new(sandbox: &'s Sandbox, device_mode: &str, fuse_conf: &str) -> Self {
        let mut unshare = sandbox.tool("unshare");
        unshare.args([
            "--mount",
            "sh",
            "-c",
            SET_UP,
            "sh",
            BINARY,
            device_mode,
            fuse_conf,
        ]);
        let mut namespace = Background::spawn(&mut unshare);
        namespace.wait_for_line("ready");
        Self { sandbox, namespace }
    }

    pub fn command(&self, user: &str, line: &str) -> Command {
        let mut command = self.sandbox.tool("nsenter");
        command.args([
            "--mount",
            "--wd",
            "--target",
            &self.namespace.pid().to_string(),
        ]);
        command.args([
            "setpriv",
            "--reuid",
            user,
            "--regid",
            "nogroup",
            "--clear-groups",
        ]);
        command.args(line.split(' '));
        command
    }

    pub fn debshelf(&self, args: &str) -> Command {
        self.command("nobody", &format!("machine/debshelf {args}"))
    }

    fn mount(&self, args: &str) -> Background {
        let mut mount = Background::spawn(&mut self.debshelf(args));
        mount.wait_for_line("Mounted on");
        mount
    }
}

#[test]
fn a_user_mounts_recovers_and_unmounts_without_root() {
    let archive = Archive::with_hello();
    archive.add(&Deb::new("hello", "2.0"));
    let guest = Guest::new(&archive, "666", "");
    let packages = || guest.command("nobody", &format!("cat mnt/{PACKAGES}")).ok();

    guest.mount("mount mnt").kill();
    let mut mount = guest.mount("mount mnt");
    assert!(!packages().contains("Version: 2.0"));
    archive.ok("publish update stable");
    assert_contains(packages(), "Version: 2.0");
    assert!(mount.stop().success());
    assert_eq!(guest.command("nobody", "ls mnt").ok(), "");

    assert_contains(
        guest.debshelf("mount -allow-other mnt").fails().stderr,
        "user_allow_other",
    );
}

#[test]
fn a_user_lets_a_web_server_in_where_fuse_conf_allows_it() {
    let archive = Archive::with_hello();
    let guest = Guest::new(&archive, "666", "user_allow_other");
    let _mount = guest.mount("mount -allow-other mnt");
    assert_contains(
        guest
            .command("www-data", &format!("cat mnt/{PACKAGES}"))
            .ok(),
        "Package: hello",
    );
}

#[test]
fn without_fuse_the_error_names_the_device_and_the_alternatives() {
    let sandbox = Sandbox::new();
    let guest = Guest::new(&sandbox, "600", "");
    let error = guest.debshelf("mount mnt").fails().stderr;
    assert_contains(&error, "cannot open /dev/fuse: Permission denied");
    assert_contains(&error, "`serve` and `export`");
}
