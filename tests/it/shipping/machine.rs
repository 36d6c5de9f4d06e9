//! A throwaway copy of this machine, in which a test can install packages and add users.

use std::process::Command;

use super::PROJECT;
use crate::support::{Background, Run, Sandbox, tool};

/// Shares the sandbox's directory and the network with the test. The checkout is out of its sight.
pub struct Machine<'s> {
    namespace: Background,
    sandbox: &'s Sandbox,
}

impl<'s> Machine<'s> {
    pub fn boot(sandbox: &'s Sandbox) -> Self {
        let mut namespace = Background::spawn(
            tool("unshare")
                .args(["--mount", "--propagation=private", "sh"])
                .arg(format!("{PROJECT}/tests/it/shipping/machine.sh"))
                .arg(sandbox.dir())
                .arg(PROJECT),
        );
        namespace.wait_for_line("ready");
        Self { namespace, sandbox }
    }

    /// A shell command, run as root in the sandbox's directory.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = tool("nsenter");
        command
            .arg(format!("--mount=/proc/{}/ns/mnt", self.namespace.pid()))
            .args(["env", "--chdir"])
            .arg(self.sandbox.dir())
            .args([
                "HOME=/root",
                "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
                "DEBIAN_FRONTEND=noninteractive",
            ])
            .args(["sh", "-ec", script]);
        command
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.shell(script).ok()
    }
}
