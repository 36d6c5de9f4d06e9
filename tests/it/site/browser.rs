//! Headless Chromium, driven through ChromeDriver.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

pub const ENTER: &str = "\u{e007}";
pub const TAB: &str = "\u{e004}";
pub const DOWN: &str = "\u{e015}";

pub struct Browser {
    session: String,
    _driver: Background,
    _home: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let (home, port) = (open_temp_dir(), free_port());
        let mut driver = tool("chromedriver");
        driver
            .arg(format!("--port={port}"))
            .env("HOME", home.path());
        let mut driver = Background::spawn(&mut driver);
        driver.wait_for_port(port);
        let profile = format!("--user-data-dir={}/profile", home.path().display());
        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            &profile,
        ];
        if rustix::process::geteuid().is_root() {
            args.push("--no-sandbox");
        }
        let wanted = json!({ "capabilities": { "alwaysMatch": {
            "goog:chromeOptions": { "args": args },
            "goog:loggingPrefs": { "browser": "ALL" },
        }}});
        let sessions = format!("http://127.0.0.1:{port}/session");
        let id = &post(&sessions, wanted)["sessionId"];
        Self {
            session: format!("{sessions}/{}", id.as_str().unwrap()),
            _driver: driver,
            _home: home,
        }
    }

    fn post(&self, command: &str, body: Value) -> Value {
        post(&format!("{}/{command}", self.session), body)
    }

    fn devtools(&self, command: &str, params: Value) -> Value {
        self.post(
            "goog/cdp/execute",
            json!({ "cmd": command, "params": params }),
        )
    }

    pub fn open(&self, url: impl AsRef<str>) {
        self.post("url", json!({ "url": url.as_ref() }));
    }

    /// The value of a JavaScript expression, once it has one.
    pub fn eval(&self, expression: &str) -> Value {
        let script = format!("return {expression}");
        self.post("execute/sync", json!({ "script": script, "args": [] }))
    }

    /// A property of each element that matches.
    pub fn all(&self, selector: &str, property: &str) -> Vec<String> {
        let found = format!("[...document.querySelectorAll({})]", json!(selector));
        serde_json::from_value(self.eval(&format!("{found}.map(one => one.{property})"))).unwrap()
    }

    /// Waits until an element that matches shows `part`, and gives all that such elements show.
    pub fn text_with(&self, selector: &str, part: &str) -> String {
        wait_for(&format!("{part:?} in {selector}"), || {
            Some(self.all(selector, "innerText").join("\n")).filter(|text| text.contains(part))
        })
    }

    /// Presses keys, wherever the focus is.
    pub fn press(&self, keys: &str) {
        let strokes = keys.chars();
        let strokes = strokes
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        let keyboard = json!({ "type": "key", "id": "keys", "actions": Vec::from_iter(strokes) });
        self.post("actions", json!({ "actions": [keyboard] }));
    }

    pub fn set_screen(&self, width: u32, color_scheme: &str) {
        let screen =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        let scheme = json!({ "name": "prefers-color-scheme", "value": color_scheme });
        self.devtools(
            "Emulation.setEmulatedMedia",
            json!({ "features": [scheme] }),
        );
    }

    /// Saves a picture for a person to look at, if `DEBSHELF_SCREENSHOTS` names a directory.
    pub fn screenshot(&self, name: &str) {
        if let Some(directory) = std::env::var_os("DEBSHELF_SCREENSHOTS") {
            let shot = self.devtools("Page.captureScreenshot", json!({}));
            let png = BASE64_STANDARD
                .decode(shot["data"].as_str().unwrap())
                .unwrap();
            write_file(
                std::path::Path::new(&directory).join(format!("{name}.png")),
                png,
            );
        }
    }

    /// Exceptions, and whatever the page's policy had to block. Failed requests are left out.
    pub fn errors(&self) -> Vec<String> {
        let log = self.post("se/log", json!({ "type": "browser" }));
        let entries = log.as_array().unwrap().iter();
        let errors =
            entries.filter(|entry| entry["level"] == "SEVERE" && entry["source"] != "network");
        errors.map(Value::to_string).collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        http_client().delete(&self.session).send().ok();
    }
}

fn post(url: &str, body: Value) -> Value {
    let patience = std::time::Duration::from_secs(180);
    let reply = Reply::to(http_client().post(url).json(&body).timeout(patience));
    assert_eq!(reply.status, 200, "{url}: {}", reply.text());
    reply.json()["value"].take()
}
