//! What apt, apt-file and mmdebstrap get.

use super::*;

#[test]
fn every_file_is_upstreams_in_an_export_the_mount_and_the_server() {
    let scene = Faithful::rich();
    scene.publish("", "stable");
    let upstream = scene.upstream();
    assert_same_tree(&scene.exported("debian"), &upstream);

    let guard = MountGuard::new(scene.shelf.path("mnt"));
    let mut mount = scene.shelf.spawn("mount mnt");
    mount.wait_for_line("Mounted on");
    let mounted = archive_files(read_tree(guard.path().join("debian")));
    assert_same_tree(&mounted, &upstream);

    let serving = scene.shelf.serve();
    for (path, bytes) in upstream {
        let reply = http_get(format!("{}/debian/{path}", serving.url));
        assert_eq!((reply.status, reply.body), (200, bytes), "{path}");
    }
    let plain = format!("debian/dists/stable/{PACKAGES}");
    assert_eq!(serving.status(&plain), 404);
    assert_eq!(scene.shelf.json("key list -json"), json!([]));
    scene.shelf.ok("db verify");
}

#[test]
fn only_the_chosen_components_and_architectures_are_taken() {
    let scene = Faithful::rich();
    scene.publish("-architectures=amd64", "stable main");
    let taken = scene.exported("debian");
    let mut wanted = scene.upstream();
    let left_out = [
        "arm64",
        "contrib",
        "extra_",
        "/source/",
        "pool/app_1.",
        "pool/app_1-",
    ];
    let contents = scene.archive.path("main/Contents-arm64.xz");
    let by_hash = sha256_hex(fs::read(contents).unwrap());
    wanted
        .retain(|path, _| !left_out.iter().any(|it| path.contains(it)) && !path.contains(&by_hash));
    assert_same_tree(&taken, &wanted);

    scene
        .shelf
        .ok("mirror edit -with-sources -with-installer=false m");
    scene.shelf.ok("mirror update m");
    let taken = scene.exported("debian");
    assert!(taken.contains_key("pool/app_1.dsc"));
    assert!(!taken.contains_key(&format!("dists/stable/{IMAGES}/SHA256SUMS")));
}

#[test]
fn both_apts_and_apt_file_use_it_with_upstreams_key_once_upstream_is_gone() {
    let scene = Faithful::rich();
    scene.publish("", "stable");
    fs::remove_dir_all(&scene.archive.root).unwrap();
    let serving = scene.shelf.serve();
    let entry = format!("{}/debian stable main contrib", serving.url);
    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed_with_sources(&entry, &scene.key.keyring);
        let apt = apt.option("Acquire::Languages", "de");
        assert_contains(apt.update(), "Translation-de");
        apt.install("app extra");
        assert_eq!(apt.installed_version("extra").as_deref(), Some("1"));
        let fetched = apt.run("source --download-only app");
        assert_eq!(fetched.code, 0, "{fetched:?}");
    }

    let (unpacked, settings) = (installed("apt-file"), "etc/apt/apt.conf.d/50apt-file.conf");
    let apt = scene.client(Apt::new(), &serving, "debian stable main");
    fs::copy(unpacked.join(settings), apt.path(settings)).unwrap();
    apt.update();
    let mut search = apt.command("perl");
    search.arg(unpacked.join("usr/bin/apt-file"));
    assert_eq!(
        search.args(["search", "bin/app"]).ok(),
        "app: /usr/bin/app\n"
    );
}

#[test]
fn apt_follows_upstreams_pdiffs() {
    let mut scene = Faithful::with_app();
    // apt takes the whole index unless the patches are smaller.
    for number in 0..30 {
        scene
            .archive
            .add(&Deb::new(&format!("filler{number}"), "1"));
    }
    scene.release();
    scene.publish("-on-demand", "stable");
    let serving = scene.shelf.serve();
    let apt = scene.client(Apt::new(), &serving, "debian stable main");
    apt.update();

    let before = scene.archive.indexes[PACKAGES].clone();
    scene.archive.add(&Deb::new("later", "1"));
    let after = scene.archive.indexes[PACKAGES].clone();
    let patch = format!("{}a\n{}.\n", before.lines().count(), &after[before.len()..]);
    let packed = Packing::Gzip.compress(patch.as_bytes());
    let line = |bytes: &[u8]| format!("{} {}", sha256_hex(bytes), bytes.len());
    let index = format!(
        "SHA256-Current: {}\nSHA256-History:\n {} T-1\nSHA256-Patches:\n {} T-1\n\
         SHA256-Download:\n {} T-1.gz\n {} lost.gz\n",
        line(after.as_bytes()),
        line(before.as_bytes()),
        line(patch.as_bytes()),
        line(&packed),
        line(b"lost"),
    );
    write_file(
        scene.archive.path(&format!("{PACKAGES}.diff/T-1.gz")),
        packed,
    );
    scene
        .extras
        .insert(format!("{PACKAGES}.diff/Index"), index.into());
    scene.release();
    scene.shelf.ok("mirror update m");
    fs::remove_dir_all(&scene.archive.root).unwrap();

    let printed = apt.update();
    assert_contains(&printed, "T-1.pdiff");
    assert_lacks(&printed, "amd64 Packages [");
    assert_eq!(apt.candidate("later").as_deref(), Some("1"));
}

#[test]
fn an_on_demand_mirror_fetches_a_package_or_an_image_when_it_is_asked_for() {
    let scene = Faithful::rich();
    scene.publish("-on-demand", "stable");
    let is_large = |target: &String| target.contains("/pool/") || target.ends_with(".iso");
    let fetched = || {
        let requests = scene.server.take_requests().into_iter();
        let targets = requests.filter(|it| it.method == "GET").map(|it| it.target);
        Vec::from_iter(targets.filter(is_large))
    };
    assert_eq!(fetched(), [""; 0]);
    scene.shelf.ok("db verify");

    let serving = scene.shelf.serve();
    let apt = scene.client(Apt::new(), &serving, "debian stable contrib");
    apt.update();
    assert_eq!(apt.download("extra"), Deb::new("extra", "1").bytes());
    scene.shelf.ok("db cleanup");
    apt.install("extra");
    assert_eq!(fetched(), ["/pool/extra_1_amd64.deb"]);

    scene.shelf.ok("mirror fetch m");
    let upstream = scene.upstream();
    fs::remove_dir_all(&scene.archive.root).unwrap();
    assert_same_tree(&scene.exported("debian"), &upstream);
}

#[test]
fn flat_repositories_are_served_at_upstreams_paths() {
    for (directory, suite, name) in [("", "./", "flat"), ("sub/dir/", "sub/dir/", "sub/dir")] {
        let mut scene = Faithful::bare();
        scene.archive.flatten(directory);
        scene.archive.set("Suite", suite);
        let path = format!("./{directory}app.deb");
        scene
            .archive
            .add_as("Packages", &Deb::new("app", "1"), &path);
        scene.release();
        scene.publish("", suite);
        let serving = scene.shelf.serve();
        let apt = scene.client(Apt::three(), &serving, &format!("debian {suite}"));
        apt.update();
        assert_eq!(apt.download("app"), Deb::new("app", "1").bytes());

        // Vendors build again under the same name.
        scene.archive.indexes.clear();
        scene
            .archive
            .add_as("Packages", &Deb::new("app", "2"), &path);
        scene.release();
        scene.shelf.ok("mirror update m");
        apt.update();
        assert_eq!(apt.download("app"), Deb::new("app", "2").bytes());

        let release = scene.shelf.path(format!("out/debian/{directory}InRelease"));
        scene.shelf.ok("export out");
        assert_eq!(
            fs::read(&release).ok(),
            fs::read(scene.archive.path("InRelease")).ok()
        );
        scene.shelf.ok(format!("publish drop {name} debian"));
        scene.shelf.ok("export out");
        assert!(!release.exists());
    }
}

#[test]
fn mmdebstrap_builds_a_real_system_through_it() {
    let scene = Faithful::bare();
    write_real_archive(&scene.archive.root, &scene.key);
    scene.publish("", "stable");
    fs::remove_dir_all(&scene.archive.root).unwrap();
    let serving = scene.shelf.serve();
    let (target, url) = (
        scene.shelf.path("system"),
        format!("{}/debian", serving.url),
    );
    let installed = bootstrap(&target, &url, &scene.key, &[]);
    assert_eq!(installed.len(), essential_debs().len());
    let shell = tool("chroot")
        .arg(&target)
        .args(["bash", "-c", "echo $((6 * 7))"])
        .ok();
    assert_eq!(shell, "42\n");
}
