//! What all five foreground commands have in common.

use debshelf::daemon::{Event, Events, Worker};

use super::*;

const COMMANDS: [&str; 5] = [
    "serve -listen=127.0.0.1:0",
    "api serve -listen=127.0.0.1:0",
    "mount mnt",
    "watch -repo=main queue",
    "up -listen=127.0.0.1:0",
];

fn start(archive: &Archive, command: &str) -> (Background, String) {
    let mut daemon = archive.spawn(format!("{command} -metrics-listen=127.0.0.1:0"));
    let metrics = daemon.wait_for_rest("Serving metrics on ");
    (daemon, metrics)
}

#[test]
fn each_command_reloads_shows_in_status_and_stops_cleanly() {
    let archive = Archive::published();
    let guard = MountGuard::new(archive.path("mnt"));
    archive.configure(json!({ "daemon": { "mounts": [{ "dir": guard.path() }] } }));
    for command in COMMANDS {
        let (mut daemon, metrics) = start(&archive, command);
        assert_contains(hang_up(&mut daemon), RELOADED);
        assert_eq!(
            http_get(format!("{metrics}/health")).status,
            200,
            "{command}"
        );
        let running = &status_of(&archive)["Daemons"];
        assert!(command.starts_with(running[0]["Command"].as_str().unwrap()));
        assert_eq!(
            (&running[0]["Pid"], &running[1]),
            (&json!(daemon.pid()), &Value::Null)
        );
        assert!(daemon.stop().success(), "{command}");
        assert!(!is_mounted(guard.path()));
    }
    start(&archive, COMMANDS[0]).0.kill();
    assert_eq!(status_of(&archive)["Daemons"], json!([]));
}

#[test]
fn each_command_retries_an_export_that_another_process_left_behind() {
    let archive = Archive::published();
    let _guard = MountGuard::new(archive.path("mnt"));
    archive.configure(json!({ "daemon": { "listen": ["127.0.0.1:0"] } }));
    let site = Site::configure(&archive);
    archive.ok("repo create -distribution=stable exported");
    archive.ok("publish repo -architectures=amd64 exported filesystem:site:");
    for (round, command) in COMMANDS.into_iter().enumerate() {
        let package = format!("new{round}");
        archive.add_to("exported", &Deb::new(&package, "1"));
        site.go_down();
        archive.fails("publish update stable filesystem:site:");
        let (mut daemon, _) = start(&archive, command);
        daemon.wait_for_line("an export is behind");
        site.come_back();
        daemon.wait_for_line("filesystem:site is in sync again");
        assert!(site.offers(&package), "{command}");
    }
}

#[test]
fn up_fails_when_its_mount_is_taken_away() {
    let archive = Archive::published();
    let guard = MountGuard::new(archive.path("mnt"));
    let daemon = json!({ "mounts": [{ "dir": guard.path() }], "listen": ["unix://web.sock"] });
    archive.configure(json!({ "daemon": daemon }));
    let mut up = archive.spawn("up");
    up.wait_for_line("Serving on");
    archive.tool("fusermount3").args(["-u", "mnt"]).ok();
    assert_eq!(up.wait().code(), Some(1));
    assert_contains(up.log(), "mnt is no longer mounted");
    assert!(!archive.path("web.sock").exists());
}

#[test]
fn a_service_that_panics_or_ends_unasked_is_a_failure() {
    let events = Events::default();
    let next_failure = || match events.wait() {
        Event::Failed(failure) => failure.to_string(),
        other => panic!("{other:?}"),
    };
    let patient = Worker::spawn("the patient", &events.alarm(), |stop| {
        stop.wait_for(std::time::Duration::from_secs(600));
    });
    patient.unwrap().finish();
    Worker::spawn("the buggy", &events.alarm(), |_| panic!("a bug")).unwrap();
    assert_eq!(next_failure(), "the buggy panicked");
    Worker::spawn("the hasty", &events.alarm(), |_| ()).unwrap();
    assert_eq!(next_failure(), "the hasty has ended by itself");
}

#[test]
fn systemd_hears_of_a_reload_and_its_sockets_outlast_it() {
    let archive = Archive::published();
    let mut server = archive.activate("web.sock", &["serve"]);
    let url = format!("{}/{IN_RELEASE}", server.url);
    assert_eq!(http_get(&url).status, 200);
    assert_eq!(server.next_notice(), "READY=1");
    assert_lacks(hang_up(&mut server.process), "Serving on");
    assert_contains(server.next_notice(), "RELOADING=1\nMONOTONIC_USEC=");
    assert_eq!(server.next_notice(), "READY=1");
    assert_eq!(http_get(&url).status, 200);
}
