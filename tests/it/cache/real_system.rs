//! mmdebstrap builds a Debian system of real packages through the cache.

use std::fs;

use super::*;

#[test]
fn a_system_is_built_in_both_modes_and_again_from_history_once_upstream_has_gone() {
    let work = Sandbox::new();
    let (key, root) = (GpgKey::generate(&work, "debian"), work.path("archive"));
    write_real_archive(&root, &key);
    let server = Upstream::start(read_tree(&root));
    let (url, keyring) = (server.url(), key.keyring.display());
    let flags = format!("-upstream=debian={url} -keyring={keyring} -refresh-after=0s");
    let cache = Cache::start(isolated(), &flags);
    let proxy = format!("Acquire::http::Proxy \"{}\"", cache.url);
    let first = bootstrap(&work.path("first"), &url, &key, &[&proxy]);
    assert!(first.len() > 50, "{first:?}");
    let then = second_past();

    let is_sed = |path: &&String| path.starts_with("pool/main/sed_");
    let sed = server.state().tree.keys().find(is_sed).cloned().unwrap();
    fs::remove_file(root.join(&sed)).unwrap();
    let unpacked = work.path("sed");
    work.write("sed.deb", &server.state().tree[&sed]);
    work.tool("dpkg-deb").args(["-R", "sed.deb", "sed"]).ok();
    let control = work.read("sed/DEBIAN/control");
    write_file(
        unpacked.join("DEBIAN/control"),
        control.replace("\nVersion: ", "\nVersion: 9:"),
    );
    let rebuild = ["-Zgzip", "-b", "sed", "archive/pool/main/sed_next.deb"];
    work.tool("dpkg-deb").args(rebuild).ok();
    index_real_archive(&root, &key);
    server.show(read_tree(&root));

    let (own, direct) = (
        format!("{}/debian", cache.url),
        "Acquire::http::Proxy \"DIRECT\"",
    );
    let second = bootstrap(&work.path("second"), &own, &key, &[direct]);
    let changed = Vec::from_iter(second.iter().filter(|line| !first.contains(line)));
    assert!(
        matches!(changed[..], [sed] if sed.starts_with("sed 9:")),
        "{changed:?}"
    );
    let state = server.state();
    for (path, bytes) in state.tree.iter().filter(|(it, _)| it.ends_with(".deb")) {
        assert!(
            state.sent.get(path).is_none_or(|sent| *sent == bytes.len()),
            "{path}"
        );
    }
    drop(state);

    drop(server);
    let history = format!("{own}/history/{then}");
    assert_eq!(
        bootstrap(&work.path("again"), &history, &key, &[direct]),
        first
    );
}
