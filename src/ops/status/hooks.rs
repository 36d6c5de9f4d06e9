//! Whether the hooks get their events, and whether the checks of uploads can run.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::{DaemonStatus, Findings, Topic};
use crate::config::Config;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::events::hooks::{self, Hook, HookStatus};
use crate::store::Repo;

/// Fewer may be a receiver's restart.
const ATTEMPTS_THAT_ARE_A_PROBLEM: u64 = 3;

pub(super) fn report(
    shelf: &Shelf,
    daemons: &[DaemonStatus],
    findings: &mut Findings,
) -> Result<Vec<HookStatus>> {
    let is_run = daemons.iter().any(|daemon| daemon.command == "up");
    // A daemon has read the secrets, which whoever asks for the status may not be able to.
    if !is_run && let Err(error) = Hook::all(&shelf.config) {
        findings.problem(Topic::Config, error.to_string(), "mend it: `up` refuses it");
    }
    judge_upload_checks(shelf, findings)?;
    let listed = hooks::list(shelf)?;
    for hook in &listed {
        judge_failure(hook, findings);
        judge_backlog(hook, is_run, findings);
    }
    Ok(listed)
}

fn judge_failure(hook: &HookStatus, findings: &mut Findings) {
    let Some(failure) = hook.failure.as_ref().filter(|_| hook.configured) else {
        return;
    };
    let (name, event) = (&hook.name, failure.event);
    let message = format!(
        "hook {name} has failed at event {event} since {}: {}",
        failure.since, failure.error
    );
    let advice =
        format!("mend it, and it is tried again by itself; `hook skip {name}` gives that event up");
    if failure.attempts < ATTEMPTS_THAT_ARE_A_PROBLEM {
        findings.warning(Topic::Hook, message, advice);
    } else {
        findings.problem(Topic::Hook, message, advice);
    }
}

fn judge_backlog(hook: &HookStatus, is_run: bool, findings: &mut Findings) {
    let name = &hook.name;
    let start = if is_run {
        "send `up` a SIGHUP"
    } else {
        "run `up`"
    };
    let (message, advice) = if !hook.configured {
        let message = "is not in the config, and keeps events from expiring";
        (message, format!("put it back, or run `hook forget {name}`"))
    } else if hook.cursor.is_none() {
        ("has not been started, and misses events", start.to_owned())
    } else if hook.waiting > 0 && !is_run {
        ("has events waiting, and nothing runs it", start.to_owned())
    } else {
        return;
    };
    findings.warning(Topic::Hook, format!("hook {name} {message}"), advice);
}

fn judge_upload_checks(shelf: &Shelf, findings: &mut Findings) -> Result<()> {
    let txn = shelf.store.read()?;
    for check in &shelf.config.upload_checks {
        let program = check.command.first().map_or("", String::as_str);
        if !is_program(&shelf.config, program) {
            findings.problem(
                Topic::Config,
                format!("the upload check {program:?} is no program, so its uploads fail"),
                "install it, or mend upload_checks, where each argument is an entry of the list",
            );
        }
        for repo in &check.repos {
            if txn.find::<Repo>(repo)?.is_none() {
                findings.warning(
                    Topic::Config,
                    format!("the upload check {program:?} is for repo {repo}, which is not there"),
                    "mend upload_checks, if the repo has another name",
                );
            }
        }
    }
    Ok(())
}

fn is_program(config: &Config, name: &str) -> bool {
    let can_run = |path: &Path| {
        let found = path.metadata();
        found.is_ok_and(|found| found.is_file() && found.permissions().mode() & 0o111 != 0)
    };
    if name.contains('/') {
        return can_run(Path::new(name));
    }
    let directories = config.environment.var("PATH").unwrap_or("/bin:/usr/bin");
    std::env::split_paths(directories).any(|directory| can_run(&directory.join(name)))
}
