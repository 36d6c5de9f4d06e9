//! The shipped web server configurations, each over a real mount, and the one for dput.

use super::*;

fn published_site() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.generate_key();
    sandbox.ok("repo create -distribution=stable main");
    sandbox.ok("publish repo -architectures=amd64 main");
    sandbox
}

/// `start` gets the mount point, and gives the server's URL and whatever keeps it running.
fn serves_apt<Server>(start: impl FnOnce(&Sandbox, &str) -> (String, Server)) {
    let sandbox = published_site();
    let mount = MountGuard::new(sandbox.path("mount"));
    let _daemon = sandbox.spawn("mount -allow-other mount");
    mount.wait_until_mounted();
    let (url, _server) = start(&sandbox, mount.path().to_str().unwrap());

    let apt = Apt::new().signed(format!("{url} stable main"), sandbox.path("key.asc"));
    for version in ["1.0~rc1", "1.0+b1", "1:0.1"] {
        Deb::new("app", version).write_as(sandbox.path("new.deb"));
        sandbox.ok("repo add main new.deb");
        sandbox.ok("publish update stable");
        apt.update();
        apt.install("app");
        assert_eq!(apt.installed_version("app").unwrap(), version);
    }

    let caching = |path: &str| {
        http_get(format!("{url}/dists/stable/{path}"))
            .header("cache-control")
            .unwrap()
            .to_owned()
    };
    let hash = sha256_hex(sandbox.read("mount/dists/stable/main/binary-amd64/Packages"));
    assert_eq!(caching("InRelease"), "no-cache");
    assert_contains(
        caching(&format!("main/binary-amd64/by-hash/SHA256/{hash}")),
        "immutable",
    );
    assert_contains(
        http_get(format!("{url}/pool/main/a/app/")).text(),
        "app_0.1_amd64.deb",
    );
}

fn listening(mut server: Background, port: u16) -> (String, Background) {
    server.wait_for_port(port);
    (format!("http://127.0.0.1:{port}"), server)
}

#[test]
fn nginx_serves_the_mount() {
    serves_apt(|_, mount| {
        let nginx = Nginx::with_site(|port| {
            adapted(
                "web/nginx.conf",
                &[
                    ("listen 80", &format!("listen 127.0.0.1:{port}")),
                    ("/srv/debshelf", mount),
                ],
            )
        });
        (nginx.url(), nginx)
    });
}

#[test]
fn apache_serves_the_mount() {
    serves_apt(|sandbox, mount| {
        let port = free_port();
        let modules = ["mpm_event", "authz_core", "autoindex", "dir", "headers"]
            .map(|name| {
                format!("LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n")
            })
            .concat();
        let site = adapted(
            "web/apache.conf",
            &[(":80>", &format!(":{port}>")), ("/srv/debshelf", mount)],
        );
        let config = format!(
            "{modules}ServerName localhost\nListen 127.0.0.1:{port}\nUser www-data\nGroup www-data
             PidFile apache.pid\nErrorLog /proc/self/fd/2\nDefaultRuntimeDir .\n{site}"
        );
        sandbox.write("apache.conf", config);
        // Apache signals its whole process group when it stops.
        let mut apache = sandbox.tool("setsid");
        apache
            .args(["apache2", "-DFOREGROUND", "-f", "apache.conf", "-d"])
            .arg(sandbox.dir());
        listening(Background::spawn(&mut apache), port)
    });
}

#[test]
fn lighttpd_serves_the_mount() {
    serves_apt(|sandbox, mount| {
        let port = free_port();
        let site = adapted(
            "web/lighttpd.conf",
            &[
                (r"apt\.example\.org", "127.0.0.1"),
                ("/srv/debshelf", mount),
            ],
        );
        let config = format!(
            r#"server.bind = "127.0.0.1"
               server.port = {port}
               server.username = "www-data"
               server.groupname = "www-data"
               server.document-root = "/nonexistent"
               server.modules = ()
               {site}"#
        );
        sandbox.write("lighttpd.conf", config);
        listening(
            Background::spawn(sandbox.tool("lighttpd").args(["-D", "-f", "lighttpd.conf"])),
            port,
        )
    });
}

#[test]
fn dput_uploads_into_a_watched_folder() {
    let sandbox = published_site();
    let key = GpgKey::generate(&sandbox, "uploader");
    fs::copy(&key.keyring, sandbox.gnupg_home().join("trustedkeys.gpg")).unwrap();
    let incoming = sandbox.mkdir("incoming");
    let mut watcher = sandbox.spawn("watch -repo=main incoming");

    Deb::new("app", "1.0-1").write(sandbox.path("build"));
    let changes = format!(
        "Format: 1.8\nSource: app\nBinary: app\nArchitecture: amd64\nVersion: 1.0-1\nDistribution: stable\n\
         Maintainer: Uploader <uploader@example.org>\n{}",
        checksum_fields(&read_tree(sandbox.path("build")), "utils optional ")
    );
    sandbox.write("build/app_1.0-1_amd64.changes", key.clearsign(changes));
    sandbox.write(
        "home/.dput.cf",
        adapted(
            "dput.cf",
            &[("/var/spool/debshelf", incoming.to_str().unwrap())],
        ),
    );
    sandbox
        .tool("dput")
        .env("USER", "uploader")
        .args(["debshelf-local", "build/app_1.0-1_amd64.changes"])
        .ok();

    watcher.wait_for("the upload", |_| {
        (sandbox.run("repo search main app").code == 0).then_some(())
    });
    wait_until("the folder is empty", || {
        fs::read_dir(&incoming)
            .unwrap()
            .all(|entry| !entry.unwrap().path().is_file())
    });
    assert!(!incoming.join("rejected/app_1.0-1_amd64.changes").exists());
}
