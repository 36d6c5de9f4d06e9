//! Runs every command of the tutorial, on a free port and with an apt of its own.

use std::os::unix::fs::symlink;
use std::process::Command;

use super::*;

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");

/// A `sh` block, or one command of a `console` block with some of the lines that it prints.
struct Step {
    script: String,
    shown: Vec<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let step = |script: &str, shown: &str| Step {
        script: script.to_owned(),
        shown: shown.lines().map(str::to_owned).collect(),
    };
    let mut steps = Vec::new();
    for block in page.split("```").skip(1).step_by(2) {
        if let Some(script) = block.strip_prefix("sh\n") {
            steps.push(step(script, ""));
            continue;
        }
        let session = block.strip_prefix("console").expect("sh or console");
        for command in session.split("\n$ ").skip(1) {
            let (script, shown) = command.split_once('\n').unwrap_or((command, ""));
            steps.push(step(script, shown));
        }
    }
    steps
}

struct Terminal<'t> {
    sandbox: &'t Sandbox,
    apt: &'t Apt,
    /// What earlier commands have set.
    prelude: String,
}

impl Terminal<'_> {
    fn command(&self, script: &str) -> Command {
        let mut bash = self.sandbox.tool("bash");
        bash.env("APT_CONFIG", self.apt.config_path());
        bash.args([
            "-eo",
            "pipefail",
            "-c",
            &format!("{}\n{script}", self.prelude),
        ]);
        bash
    }

    /// Tries again until the lines appear, since the folder publishes in its own time.
    fn follow(&self, step: &Step) {
        wait_until(
            &format!("`{}` prints {:?}", step.script, step.shown),
            || {
                let printed = self.command(&format!("exec 2>&1\n{}", step.script)).ok();
                let is_printed = |shown: &String| printed.lines().any(|line| line.trim() == shown);
                step.shown.iter().all(is_printed)
            },
        );
    }
}

#[test]
fn the_tutorial_works_as_written() {
    let (sandbox, apt) = (Sandbox::unconfigured(), Apt::new());
    let _guard = MountGuard::new(sandbox.path("archive/mount"));
    let bin = sandbox.mkdir("home/bin");
    symlink(BINARY, bin.join("debshelf")).unwrap();
    let mut terminal = Terminal {
        sandbox: &sandbox,
        apt: &apt,
        prelude: format!("PATH={}:$PATH; sudo() {{ \"$@\"; }}", bin.display()),
    };
    let page = TUTORIAL
        .replace(":8080", &format!(":{}", free_port()))
        .replace("/etc/apt/", &format!("{}/", apt.path("etc/apt").display()));
    let mut daemons = Vec::new();
    for step in steps(&page) {
        if step.script.contains("# keeps running") {
            let mut up = Background::spawn(&mut terminal.command(&format!("exec {}", step.script)));
            up.wait_for_line("Drop packages in");
            daemons.push(up);
        } else if step.script.starts_with("export ") {
            terminal.prelude += &format!("\n{}", step.script);
        } else {
            terminal.follow(&step);
        }
    }
    assert!(sandbox.path("www/copy").join(IN_RELEASE).is_file());
    assert_eq!(apt.installed_version("greet"), None);
}
