//! What travels beside the packages: translations, AppStream, udebs, installer images, sources.

use super::archive::sum;
use super::*;

const IMAGES: &str = "main/installer-amd64/current/images";

/// Leaves SHA256SUMS out of Release, and gives its text.
pub(super) fn add_installer(archive: &ForeignArchive) -> String {
    let mut listing = String::new();
    for (name, bytes) in [("MANIFEST", "a list"), ("netboot/linux", "a kernel")] {
        write_file(archive.path(&format!("{IMAGES}/{name}")), bytes);
        listing += &format!("{}  ./{name}\n", sha256_hex(bytes));
    }
    write_file(archive.path(&format!("{IMAGES}/SHA256SUMS")), &listing);
    listing
}

fn add_described(archive: &mut ForeignArchive, name: &str) {
    let english = format!("short\n The long story of {name}.\n");
    let md5 = sum("MD5sum", english.as_bytes());
    archive.add(
        &Deb::new(name, "1.0")
            .field("Description", "short")
            .field("Description-md5", &md5),
    );
    for (language, text) in [
        ("en", english.as_str()),
        ("de", "kurz\n Die lange Geschichte.\n"),
        ("pt_BR", "curto\n A longa narrativa.\n"),
    ] {
        let entry =
            format!("Package: {name}\nDescription-md5: {md5}\nDescription-{language}: {text}\n");
        archive.append(&format!("main/i18n/Translation-{language}"), &entry);
    }
}

#[test]
fn long_descriptions_survive_snapshot_filter_merge_and_publish() {
    let mut scene = Scene::new();
    for name in ["a", "b", "c"] {
        add_described(&mut scene.archive, name);
    }
    scene.archive.publish();
    scene.mirror("");
    for command in [
        "create all from mirror m",
        "filter all sa a",
        "filter all sb b",
        "merge both sa sb",
    ] {
        scene.shelf.ok(format!("snapshot {command}"));
    }
    scene.shelf.ok("publish snapshot both");
    let Serving { url, .. } = &scene.shelf.serve();

    let published = http_get(format!("{url}/dists/stable/main/i18n/Translation-en")).text();
    assert_lacks(published, "story of c");
    let apt = Apt::new()
        .trusted(format!("{url} stable main"))
        .option("Acquire::Languages", "en");
    apt.update();
    assert_contains(
        apt.command("apt-cache").args(["show", "b"]).ok(),
        "The long story of b.",
    );
}

#[test]
fn languages_are_chosen_and_an_absent_one_is_only_a_warning() {
    let mut scene = Scene::new();
    add_described(&mut scene.archive, "a");
    scene.archive.forms = vec![Packing::Gzip];
    scene.archive.publish();
    scene.archive.delete("main/i18n/Translation-en.gz");
    scene.create("-translations=none");
    scene.shelf.ok("mirror update m");
    assert!(
        !scene
            .server
            .take_targets()
            .iter()
            .any(|target| target.contains("i18n"))
    );

    scene.shelf.ok("mirror edit -translations=de,en,fr m");
    assert_contains(
        scene.shelf.run("mirror update m").stderr,
        "main/i18n/Translation-en",
    );
    scene.publish();
    let Serving { url, .. } = &scene.shelf.serve();
    assert_contains(
        http_get(format!("{url}/dists/stable/main/i18n/Translation-de")).text(),
        "Geschichte",
    );
}

#[test]
fn served_translations_spell_their_fields_as_upstream_does() {
    let mut scene = Scene::new();
    add_described(&mut scene.archive, "a");
    scene.archive.publish();
    scene.mirror("-translations=en,pt_BR");
    scene.publish();
    let Serving { url, .. } = &scene.shelf.serve();
    for index in ["main/i18n/Translation-en", "main/i18n/Translation-pt_BR"] {
        let served = http_get(format!("{url}/dists/stable/{index}")).text();
        assert_eq!(served, scene.archive.indexes[index]);
    }
}

#[test]
fn appstream_files_are_carried_and_their_plain_form_is_made() {
    let mut scene = Scene::with(&["a"]);
    let (ours, foreign) = (
        "main/dep11/Components-amd64.yml",
        "main/dep11/Components-arm64.yml",
    );
    scene.archive.append(ours, "File: DEP-11\n");
    scene.archive.append(foreign, "File: foreign\n");
    scene.archive.publish();
    scene.archive.delete(ours);
    scene.mirror("-with-appstream");
    scene.shelf.ok("mirror update -force m");
    assert!(
        !scene
            .server
            .take_targets()
            .iter()
            .any(|target| target.contains("dep11"))
    );

    scene.publish();
    scene.shelf.ok("mirror drop -force m");
    scene.shelf.ok("db cleanup");
    let Serving { url, .. } = &scene.shelf.serve();
    let get = |path: &str| http_get(format!("{url}/dists/stable/{path}"));
    assert_eq!(get(ours).text(), "File: DEP-11\n");
    assert_eq!(
        get(&format!("{ours}.gz")).body,
        Packing::Gzip.compress(b"File: DEP-11\n")
    );
    assert_contains(get("Release").text(), format!("{ours}\n"));
    assert_eq!(get(foreign).status, 404);
}

#[test]
fn udebs_images_and_sources_are_published_with_or_without_on_demand() {
    for flag in ["", "-on-demand"] {
        let mut scene = Scene::with(&["a"]);
        let udeb = Deb::new("a-udeb", "1.0").udeb();
        scene
            .archive
            .add_to("main/debian-installer/binary-amd64/Packages", &udeb);
        scene
            .archive
            .add_source("main/source/Sources", &SourcePackage::new("a", "1.0-1"));
        let listing = add_installer(&scene.archive);
        scene
            .archive
            .append(&format!("{IMAGES}/SHA256SUMS"), &listing);
        scene.archive.publish();
        scene.mirror(&format!("-with-udebs -with-installer -with-sources {flag}"));
        scene.publish();

        let Serving { url, .. } = &scene.shelf.serve();
        let get = |path: &str| http_get(format!("{url}/{path}"));
        assert_eq!(
            get(&format!("dists/stable/{IMAGES}/netboot/linux")).text(),
            "a kernel"
        );
        assert_eq!(
            get("pool/main/a/a-udeb/a-udeb_1.0_amd64.udeb").body,
            udeb.bytes()
        );
        let apt = Apt::new().line(format!("deb-src [trusted=yes] {url} stable main"));
        apt.update();
        assert!(read_tree(apt.source("a")).contains_key("a-1.0/README"));
    }
}

#[test]
fn images_that_release_does_not_list_need_a_signature_of_their_own() {
    let scene = Scene::with(&[]);
    let key = GpgKey::generate(&scene.shelf, "archive");
    let listing = add_installer(&scene.archive);
    scene.archive.publish_signed(&key);
    scene.create("-with-installer");
    let update = format!(
        "mirror update -ignore-signatures=false -keyring={} m",
        key.keyring.display()
    );
    assert_contains(
        scene.shelf.fails(&update).stderr,
        "SHA256SUMS is not signed",
    );

    let signature = scene.archive.path(&format!("{IMAGES}/SHA256SUMS.gpg"));
    write_file(&signature, key.sign_detached("something else"));
    assert_contains(scene.shelf.fails(&update).stderr, "does not match");
    write_file(&signature, key.sign_detached(listing));
    scene.shelf.ok(&update);
    assert_eq!(scene.pool(), ["MANIFEST", "linux"]);
}
