//! Kills, full disks and crowds. Damage is in `db::damage`.

mod crowd;
pub mod disks;
mod kills;

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::*;

/// The names that a fresh client sees, once it has downloaded and checked every package.
fn installable(apt: &Apt) -> BTreeSet<String> {
    apt.update();
    let listed = apt.command("apt-cache").arg("pkgnames").ok();
    let names: BTreeSet<String> = listed.lines().map(str::to_owned).collect();
    if !names.is_empty() {
        let directory = open_temp_dir();
        apt.command("apt-get")
            .current_dir(&directory)
            .arg("download")
            .args(&names)
            .ok();
        assert_eq!(read_tree(&directory).len(), names.len());
    }
    names
}

/// All that lies in a pool, but for its marks.
fn pool_files(pool: &Path) -> Tree {
    let mut files = read_tree(pool);
    files.retain(|path, _| !path.starts_with(".stores/"));
    files
}

fn names_in(sandbox: &Sandbox, collection: &str) -> BTreeSet<String> {
    let shown = sandbox.ok(format!("{collection} -with-packages"));
    let packages = shown
        .lines()
        .skip_while(|line| *line != "Packages:")
        .skip(1);
    packages
        .filter_map(|label| Some(label.trim().split_once('_')?.0.to_owned()))
        .collect()
}
