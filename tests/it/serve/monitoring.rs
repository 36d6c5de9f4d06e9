//! Health and metrics over HTTP, and the alert rules that go with them.

use std::process::Command;

use super::*;
use crate::faults::disks::SmallDisk;

const RULES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/contrib/prometheus");

fn promtool() -> Command {
    tool(installed("prometheus/usr/bin/promtool"))
}

struct Monitored {
    up: Background,
    api: String,
    metrics: String,
}

impl Monitored {
    fn start(archive: &Archive) -> Self {
        archive.configure(json!({
            "daemon": { "listen": ["127.0.0.1:0"], "metrics_listen": ["127.0.0.1:0"] },
            "api": { "listen": ["127.0.0.1:0"] },
            "enableMetricsEndpoint": true,
            "watch": [{ "dir": archive.path("the \"queue\""), "repo": "main" }],
        }));
        let mut up = archive.spawn("up");
        Self {
            api: up.wait_for_rest("Serving the API on "),
            metrics: up.wait_for_rest("Serving metrics on "),
            up,
        }
    }

    #[track_caller]
    fn wait_for_health(&self, topics: &[&str]) {
        let expected = json!({ "Healthy": topics.is_empty(), "Problems": topics });
        let code = if topics.is_empty() { 200 } else { 503 };
        for url in [
            format!("{}/api/health", self.api),
            format!("{}/health", self.metrics),
        ] {
            wait_until(&expected.to_string(), || {
                let reply = http_get(&url);
                reply.status == code && reply.json() == expected
            });
        }
        let page = http_get(format!("{}/metrics", self.metrics)).text();
        assert_contains(
            page,
            format!("\ndebshelf_healthy {}\n", u8::from(topics.is_empty())),
        );
        assert_eq!(http_get(format!("{}/api/healthy", self.api)).status, 200);
    }
}

#[test]
fn health_follows_a_full_disk_a_deleted_folder_failing_publishes_and_a_lost_store() {
    let sandbox = Sandbox::new();
    let root = sandbox.root();
    let disk = SmallDisk::mount(root.clone());
    let archive = Archive::in_sandbox(sandbox);
    archive.ok("publish repo main");
    let daemon = Monitored::start(&archive);
    daemon.wait_for_health(&[]);

    disk.fill();
    daemon.wait_for_health(&["disk"]);
    disk.make_room();
    daemon.wait_for_health(&[]);

    let folder = archive.path("the \"queue\"");
    fs::remove_dir(&folder).unwrap();
    daemon.wait_for_health(&["folder"]);
    fs::create_dir(&folder).unwrap();
    daemon.wait_for_health(&[]);

    fs::rename(root.join("keys"), root.join("lost keys")).unwrap();
    Deb::new("late", "1").write(&folder);
    daemon.wait_for_health(&["folder"]);
    wait_for_problem(&archive, "cannot publish repo main");
    fs::rename(root.join("lost keys"), root.join("keys")).unwrap();
    daemon.wait_for_health(&[]);

    fs::remove_file(root.join("store/data.mdb")).unwrap();
    wait_until("the loss shows", || {
        http_get(format!("{}/health", daemon.metrics)).json()["Problems"] == json!(["store"])
    });
    drop((daemon, disk));
}

#[test]
fn the_route_gives_the_commands_report_to_those_with_a_token() {
    let archive = Archive::published();
    let token = archive.ok("token create -scope=read probe");
    let daemon = Monitored::start(&archive);
    let url = format!("{}/api/status", daemon.api);
    assert_eq!(http_get(&url).status, 401);
    daemon.wait_for_health(&[]);
    let mut reports = [
        Reply::to(http_client().get(&url).bearer_auth(token.trim())).json(),
        status_of(&archive),
    ];
    for report in &mut reports {
        report["Disks"][0]["FreeBytes"].take();
    }
    assert_eq!(reports[0], reports[1]);
    assert_eq!(
        http_get(format!("{}/api/repos", daemon.metrics)).status,
        404
    );
}

#[test]
fn metrics_count_what_happened_pass_promtool_and_feed_every_rule() {
    let archive = Archive::published();
    let mut daemon = Monitored::start(&archive);
    let (url, folder) = (daemon.up.served_url(), archive.path("the \"queue\""));
    let deb = Deb::new("late", "1");
    let dropped = deb.write(&folder);
    write_file(folder.join("bad.deb"), "no package");
    wait_until("it is published", || !dropped.exists());
    for path in [pool_path("late", "1"), "missing".to_owned()] {
        http_get(format!("{url}/{path}"));
    }
    hang_up(&mut daemon.up);

    let label = format!("{{folder={}}}", json!(folder));
    let samples = [
        "debshelf_downloads_total{code=\"200\"} 1".to_owned(),
        "debshelf_downloads_total{code=\"404\"} 1".to_owned(),
        format!("debshelf_download_bytes_total {}", deb.bytes().len()),
        "debshelf_publication_packages{publication=\"./stable\"} 2".to_owned(),
        "debshelf_problems{topic=\"folder\"} 1".to_owned(),
        format!("debshelf_folder_accepted_total{label} 1"),
        format!("debshelf_folder_rejected_total{label} 1"),
        format!("debshelf_folder_rejected_files{label} 1"),
        format!("debshelf_folder_watched{label} 1"),
    ];
    let has_all = |page: &String| {
        samples
            .iter()
            .all(|one| page.lines().any(|line| line == one))
    };
    let page_at = |url: String| {
        wait_for(&format!("{samples:#?}"), || {
            Some(http_get(&url).text()).filter(has_all)
        })
    };
    let page = page_at(format!("{}/metrics", daemon.metrics));
    assert_contains(
        page_at(format!("{}/api/metrics", daemon.api)),
        "aptly_build_info",
    );
    let verdict = promtool().args(["check", "metrics"]).run_with_input(&page);
    assert_eq!(verdict.code, 0, "{verdict:?}");

    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/monitoring.md");
    for file in [&format!("{RULES}/alerts.yml"), manual] {
        let text = fs::read_to_string(file).unwrap();
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        for name in words.filter(|word| word.starts_with("debshelf_")) {
            assert_contains(&page, format!("# TYPE {name} "));
        }
    }
}

#[test]
fn the_alert_rules_fire_when_they_should() {
    promtool()
        .current_dir(RULES)
        .args(["check", "rules", "alerts.yml"])
        .ok();
    promtool()
        .current_dir(RULES)
        .args(["test", "rules", "alerts.test.yml"])
        .ok();
}
