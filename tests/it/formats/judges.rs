//! Asking dpkg about packages, and apt about a publication.

use std::fs;

use serde_json::json;

use crate::support::{Apt, Run, Sandbox, write_file};

/// Each package goes into an empty root of its own, on a machine that knows its architecture.
const INSTALL_EACH: &str = r#"for deb in debs/*.deb; do
    root=$PWD/${deb%.deb}
    mkdir -p "$root/var/lib/dpkg/updates"
    dpkg-deb --field "$deb" Architecture 2>/dev/null >"$root/var/lib/dpkg/arch"
    dpkg --root="$root" --log=/dev/null --force-depends,unsafe-io --install "$deb" >"$root.log" 2>&1 &&
        touch "$root.installed"
done; true"#;

/// For each package, the name and version under which the newest dpkg has installed it, or else
/// what dpkg said.
pub fn installed_by_dpkg(packages: &[Vec<u8>]) -> Vec<Result<(String, String), String>> {
    let machine = Apt::three();
    for (at, bytes) in packages.iter().enumerate() {
        write_file(machine.path(format!("debs/{at}.deb")), bytes);
    }
    machine.command("sh").args(["-c", INSTALL_EACH]).ok();
    let read = |path| String::from_utf8_lossy(&fs::read(machine.path(path)).unwrap()).into_owned();
    let verdict = |at| {
        if !machine.path(format!("debs/{at}.installed")).exists() {
            return Err(read(format!("debs/{at}.log")));
        }
        let status = read(format!("debs/{at}/var/lib/dpkg/status"));
        let field = |label| status.lines().find_map(|line| line.strip_prefix(label));
        Ok((
            field("Package: ").unwrap().into(),
            field("Version: ").unwrap().into(),
        ))
    };
    (0..packages.len()).map(verdict).collect()
}

/// A root with the empty repo `stable`, whose publications are unsigned and exported.
pub fn shelf() -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"exportPublic": true, "gpgDisableSign": true}));
    sandbox.ok("repo create -distribution=stable stable");
    sandbox
}

/// Publishes `stable`, and gives apt 2.6 and apt 3, which have read it without a complaint.
pub fn publish_for_both_apts(sandbox: &Sandbox) -> [Apt; 2] {
    sandbox.ok("publish repo -architectures=amd64,source stable");
    let entry = format!("copy:{}/public stable main", sandbox.root().display());
    [Apt::new(), Apt::three()].map(|apt| {
        let apt = apt
            .trusted(&entry)
            .line(format!("deb-src [trusted=yes] {entry}"));
        apt.update();
        apt
    })
}
