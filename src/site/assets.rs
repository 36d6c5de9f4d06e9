//! The style and the script of the front page.
//!
//! They stand in the page itself. A browser refuses such files from a server that does not know
//! their types, as nginx does not without `mime.types`.

use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::format::Sha256;

pub(super) const STYLE: &str = include_str!("assets/site.css");

/// Each comes after those that it imports from.
const MODULES: &str = concat!(
    include_str!("assets/dom.js"),
    include_str!("assets/data.js"),
    include_str!("assets/search.js"),
    include_str!("assets/package.js"),
    include_str!("assets/history.js"),
    include_str!("assets/main.js"),
);

/// The modules as one. So an import takes one line, and no two define the same name.
pub(super) static SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let lines = MODULES.split_inclusive('\n');
    lines.filter(|line| !line.starts_with("import ")).collect()
});

pub(super) static ICON: LazyLock<String> = LazyLock::new(|| {
    let icon = BASE64_STANDARD.encode(include_str!("assets/icon.svg"));
    format!("data:image/svg+xml;base64,{icon}")
});

/// The Content-Security-Policy that lets these two apply, and nothing else.
pub static POLICY: LazyLock<String> = LazyLock::new(|| {
    let sum = |text: &str| BASE64_STANDARD.encode(Sha256::of(text.as_bytes()).0);
    format!(
        "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; img-src data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'",
        sum(&SCRIPT),
        sum(STYLE)
    )
});
