//! Files that upstream has deleted before anyone asked for them.

use super::*;

#[test]
fn the_first_fallback_with_the_right_bytes_gives_the_file_even_after_the_mirror_is_dropped() {
    let mut scene = Faithful::with_app();
    let deb = Deb::new("app", "1");
    let others = scene.shelf.mkdir("others");
    let liar = vec![b'x'; deb.bytes().len()];
    write_file(others.join("liar/pool").join(deb.file_name()), liar);
    deb.write(others.join("archive/20260201T101500Z/pool"));
    let service = FileServer::serve(&others);
    let url = service.url();

    scene.shelf.set_now("2026-02-01T10:15:00Z");
    scene
        .shelf
        .ok(scene.create_line(&format!("-on-demand -fallback={url}/liar"), "m", "stable"));
    scene.shelf.ok("mirror update m");
    scene.shelf.set_now("2026-02-10T00:00:00Z");
    scene.archive.add(&Deb::new("other", "1"));
    scene.release();
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("snapshot create s from mirror m");
    scene.shelf.ok("publish snapshot -verbatim s debian");
    scene.move_on("1", "2");

    let serving = scene.shelf.serve();
    let get = || {
        http_client()
            .get(format!("{}/{}", serving.url, app_path("1")))
            .send()
    };
    let body = || {
        get()
            .and_then(|reply| reply.error_for_status()?.bytes())
            .ok()
    };
    assert_eq!(body(), None);
    let secret = url.replace("//", "//user:secret@");
    scene.shelf.ok(format!(
        "mirror edit -fallback={url}/liar -fallback={secret}/archive/@SNAPSHOTID@ m"
    ));
    assert_lacks(scene.shelf.ok("mirror show m"), "secret");
    assert_lacks(scene.shelf.ok("mirror show -json m"), "secret");
    scene.shelf.ok("mirror drop -force m");
    wait_until("the file is served", || {
        body().is_some_and(|it| it == deb.bytes())
    });
}

#[test]
fn a_mirror_that_is_not_verbatim_has_fallbacks_too() {
    let scene = Scene::with(&["app"]);
    scene.shelf.set_now("2026-02-01T10:15:00Z");
    let others = scene.shelf.mkdir("others");
    let service = FileServer::serve(&others);
    let bad = format!(
        "mirror create -fallback=nowhere m {} stable",
        scene.server.url()
    );
    assert_contains(scene.shelf.fails(bad).stderr, "fallback");
    scene.mirror(&format!(
        "-on-demand -fallback={}/@SNAPSHOTID@/",
        service.url()
    ));
    scene.shelf.set_now("2026-02-10T00:00:00Z");
    scene.shelf.ok("mirror update -force m");
    fs::remove_dir_all(scene.archive.root.join("pool")).unwrap();
    scene.shelf.fails("mirror fetch m");

    // A service that had not seen the file yet has it a day later.
    Deb::new("app", "1.0").write(others.join("20260202T101500Z/pool"));
    scene.shelf.ok("mirror fetch m");
    assert_eq!(scene.pool(), ["app_1.0_amd64.deb"]);
}
