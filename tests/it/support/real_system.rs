//! The real packages of the smallest Debian system, and mmdebstrap to build it from an archive.

use std::fs;
use std::path::{Path, PathBuf};

use super::{GpgKey, Run, installed, tool, write_file};

/// The Essential packages of this machine's release, and what they depend on.
pub fn essential_debs() -> Vec<PathBuf> {
    let files = fs::read_dir(installed("essential")).unwrap();
    let mut debs = Vec::from_iter(files.map(|file| file.unwrap().path()));
    debs.retain(|path| path.extension().is_some_and(|it| it == "deb"));
    debs.sort();
    debs
}

/// Has apt-ftparchive make the suite `stable`, with the component `main`, of those packages.
pub fn write_real_archive(root: &Path, key: &GpgKey) {
    fs::create_dir_all(root.join("pool/main")).unwrap();
    for deb in essential_debs() {
        // apt's cache names a file with its epoch, and an archive does not.
        let name = deb
            .file_name()
            .unwrap()
            .to_str()
            .unwrap()
            .replace("%3a", "-");
        fs::copy(&deb, root.join("pool/main").join(name)).unwrap();
    }
    index_real_archive(root, key);
}

/// Writes and signs the indexes of what is in `pool/` now.
pub fn index_real_archive(root: &Path, key: &GpgKey) {
    let ftparchive = |args: &[&str]| tool("apt-ftparchive").current_dir(root).args(args).ok();
    let dist = root.join("dists/stable");
    fs::remove_dir_all(&dist).ok();
    let packages = ftparchive(&["packages", "pool"]);
    write_file(dist.join("main/binary-amd64/Packages"), packages);
    let release = ftparchive(&[
        "-oAPT::FTPArchive::Release::Suite=stable",
        "-oAPT::FTPArchive::Release::Components=main",
        "-oAPT::FTPArchive::Release::Architectures=amd64",
        "release",
        "dists/stable",
    ]);
    write_file(dist.join("InRelease"), key.clearsign(release));
}

/// Installs the system in `target` from `stable main` at `url`, and gives each package with its
/// version. `apt_options` are lines of apt.conf.
pub fn bootstrap(target: &Path, url: &str, key: &GpgKey, apt_options: &[&str]) -> Vec<String> {
    let entry = format!(
        "deb [signed-by={}] {url} stable main",
        key.keyring.display()
    );
    // In a mount namespace of its own, so that a failure leaves nothing mounted.
    tool("unshare")
        .args([
            "--mount",
            "mmdebstrap",
            "--mode=root",
            "--variant=essential",
        ])
        .args(["--include=mawk", "--dpkgopt=force-unsafe-io"])
        .arg("--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr")
        .args(apt_options.iter().map(|line| format!("--aptopt={line}")))
        .arg("stable")
        .arg(target)
        .arg(entry)
        .ok();
    let query = [
        "dpkg-query",
        "--show",
        "--showformat=${Package} ${Version} ${Status}\n",
    ];
    let listed = tool("chroot").arg(target).args(query).ok();
    let installed = listed
        .lines()
        .map(|line| line.strip_suffix(" install ok installed"));
    installed.map(|line| line.unwrap().to_owned()).collect()
}
