//! `serve`, `up` and `status`: the statements of `docs/serving.md` and `docs/monitoring.md`.

mod both_apts;
mod damage;
mod files;
mod lifecycle;
mod listeners;
mod load;
mod monitoring;
mod pages;
mod reload;
mod status;
mod unattended;
mod up;

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::*;

const RELOADED: &str = "reloaded the config";
const REFUSED: &str = "cannot reload";

/// Sends SIGHUP, waits for the answer, and gives what was logged meanwhile.
#[track_caller]
fn hang_up(daemon: &mut Background) -> String {
    let before = daemon.log().len();
    daemon.signal(Signal::HUP);
    daemon.wait_for("the end of a reload", |daemon| {
        let news = daemon.log().split_off(before);
        let has_answer = news.contains(RELOADED) || news.contains(REFUSED);
        (has_answer && news.ends_with('\n')).then_some(news)
    })
}

#[track_caller]
fn wait_until_served(url: &str, package: &str) {
    let entry = format!("Package: {package}\n");
    wait_until("it is published", || {
        http_get(format!("{url}/{PACKAGES}"))
            .text()
            .contains(&entry)
    });
}

/// Sends a request, and reads nothing yet.
fn request(url: &str, path: &str) -> TcpStream {
    let mut client = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    let request = format!("GET /{path} HTTP/1.0\r\n\r\n");
    client.write_all(request.as_bytes()).unwrap();
    client
}

#[track_caller]
fn body_of(mut response: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    response.read_to_end(&mut bytes).unwrap();
    let head = bytes.windows(4).position(|four| four == b"\r\n\r\n");
    bytes.split_off(head.expect("a whole head") + 4)
}

/// More than the kernel buffers for a client that does not read.
fn huge_package() -> Deb {
    Deb::new("huge", "1")
        .packing(Packing::Plain, Packing::Plain)
        .file("usr/share/zeros", vec![0; 16 << 20])
}

/// The report of `status -json`, whose exit code must agree with it.
#[track_caller]
fn status_of(sandbox: &Sandbox) -> Value {
    let outcome = sandbox.run("status -json");
    let status: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
    assert_eq!(
        outcome.code,
        i32::from(status["Healthy"] != true),
        "{status:#}"
    );
    status
}

/// Each as `topic: message; advice`.
fn findings(list: &Value) -> Vec<String> {
    let line = |one: &Value| {
        let part = |name: &str| one[name].as_str().unwrap().to_owned();
        format!("{}: {}; {}", part("Topic"), part("Message"), part("Advice"))
    };
    list.as_array().unwrap().iter().map(line).collect()
}

#[track_caller]
fn wait_for_problem(sandbox: &Sandbox, part: &str) -> String {
    wait_for(part, || {
        let mut problems = findings(&status_of(sandbox)["Problems"]).into_iter();
        problems.find(|problem| problem.contains(part))
    })
}

#[track_caller]
fn wait_until_healthy(sandbox: &Sandbox) {
    wait_until("all is well", || status_of(sandbox)["Healthy"] == true);
}

/// The endpoint `filesystem:site`, which can be made unreachable.
struct Site {
    disk: PathBuf,
}

impl Site {
    fn configure(sandbox: &Sandbox) -> Self {
        let site = Self {
            disk: sandbox.mkdir("disk"),
        };
        let endpoint = json!({ "rootDir": site.root(), "linkMethod": "copy" });
        sandbox.configure(json!({ "FileSystemPublishEndpoints": { "site": endpoint } }));
        site
    }

    fn root(&self) -> PathBuf {
        self.disk.join("site")
    }

    /// Leaves an empty place that cannot be written, as a network disk that has gone does.
    fn go_down(&self) {
        let mut mount = tool("mount");
        mount
            .args(["-t", "tmpfs", "-o", "ro", "tmpfs"])
            .arg(&self.disk)
            .ok();
    }

    fn come_back(&self) {
        tool("umount").arg("--lazy").arg(&self.disk).ok();
    }

    fn offers(&self, package: &str) -> bool {
        let index = fs::read_to_string(self.root().join(PACKAGES)).unwrap_or_default();
        index.contains(&format!("Package: {package}\n"))
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if is_mounted(&self.disk) {
            self.come_back();
        }
    }
}
