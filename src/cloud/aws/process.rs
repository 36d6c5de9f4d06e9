//! A profile's `credential_process`: a program that prints credentials.

use std::io;
use std::process::{Command, Output, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use reqsign_aws_v4::Credential;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::cloud::{CloudError, CloudResult};
use crate::text;

const TIME_LIMIT: Duration = Duration::from_secs(60);
const LONGEST_QUOTE: usize = 400;

/// Errors quote neither the arguments nor the output, which can hold secrets.
pub fn run(command: &[String]) -> CloudResult<Credential> {
    let (program, arguments) = (command.split_first())
        .ok_or_else(|| CloudError::new("credential_process names no program"))?;
    let failure = |cause: &str| {
        let cause = text::harmless(cause.trim());
        CloudError::new(format!("credential_process {program:?} {cause}"))
    };
    let output = output(Command::new(program).args(arguments))
        .map_err(|error| failure(&format!("cannot be run: {error}")))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let said: String = said.trim().chars().take(LONGEST_QUOTE).collect();
        return Err(failure(&format!("ended with {}: {said}", output.status)));
    }
    parse(&output.stdout).map_err(|expected| failure(&format!("did not print {expected}")))
}

fn output(command: &mut Command) -> io::Result<Output> {
    let command = command.stdin(Stdio::null()).stdout(Stdio::piped());
    let child = command.stderr(Stdio::piped()).spawn()?;
    let (pid, (sender, receiver)) = (Pid::from_child(&child), mpsc::channel());
    thread::spawn(move || sender.send(child.wait_with_output()));
    receiver.recv_timeout(TIME_LIMIT).unwrap_or_else(|_| {
        // It is reaped only once its output has ended, so the id is still its own.
        kill_process(pid, Signal::KILL)?;
        Err(io::Error::other("it does not end within a minute"))
    })
}

/// The error says what was expected.
fn parse(output: &[u8]) -> Result<Credential, &'static str> {
    let json: Value = serde_json::from_slice(output).map_err(|_| "JSON")?;
    if json["Version"] != 1 {
        return Err("\"Version\": 1");
    }
    let text = |name: &str| json[name].as_str().filter(|text| !text.is_empty());
    let expiry = text("Expiration").map(str::parse).transpose();
    Ok(Credential {
        access_key_id: text("AccessKeyId").ok_or("an AccessKeyId")?.to_owned(),
        secret_access_key: text("SecretAccessKey")
            .ok_or("a SecretAccessKey")?
            .to_owned(),
        session_token: text("SessionToken").map(str::to_owned),
        expires_in: expiry.map_err(|_| "its Expiration as an RFC 3339 time")?,
    })
}
