//! What the tests share. It knows the product only from outside: as a program, files and ports.

mod apt;
mod archive;
mod background;
mod deb;
mod file_server;
mod gpg;
mod http;
mod mount;
mod nginx;
mod process;
mod random;
mod sandbox;
mod self_check;
mod serving;
mod source;
mod systemd;
mod tree;
mod wait;

pub use apt::Apt;
pub use archive::{Archive, IN_RELEASE, PACKAGES, pool_path};
pub use background::{Background, Signal};
pub use deb::{Deb, Packing, ar_archive, large_package, tar_archive};
pub use file_server::FileServer;
pub use gpg::GpgKey;
pub use http::{Reply, free_port, http_client, http_get};
pub use mount::{MountGuard, is_mounted};
pub use nginx::Nginx;
pub use process::{Args, Outcome, Run, python, tool};
pub use random::{seeded_cases, seeded_rng};
pub use sandbox::{BINARY, Sandbox, open_temp_dir};
pub use serving::Serving;
pub use source::{SourcePackage, checksum_fields, sha256_hex};
pub use tree::{Tree, assert_same_tree, read_tree, write_file};
pub use wait::{wait_for, wait_until};

/// Asserts that `text` holds `part`, and shows both if it does not.
#[track_caller]
pub fn assert_contains(text: impl AsRef<str>, part: impl AsRef<str>) {
    let (text, part) = (text.as_ref(), part.as_ref());
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

/// Asserts that `text` does not hold `part`.
#[track_caller]
pub fn assert_lacks(text: impl AsRef<str>, part: impl AsRef<str>) {
    let (text, part) = (text.as_ref(), part.as_ref());
    assert!(!text.contains(part), "expected no {part:?} in:\n{text}");
}
