//! The cache's lines in `status`.

use indicatif::DecimalBytes;

use crate::ops::status::CacheStatus;

pub fn describe(cache: &CacheStatus) -> Vec<String> {
    let limit = match cache.max_bytes {
        0 => "with no limit".to_owned(),
        limit => format!("of at most {}", DecimalBytes(limit)),
    };
    let size = format!(
        "{} files, {} {limit}",
        cache.files,
        DecimalBytes(cache.bytes)
    );
    let suites = cache.suites.iter().map(|suite| {
        let stuck = suite.stuck_since.map(|at| format!(", stuck since {at}"));
        let (path, changed) = (&suite.path, suite.changed_at);
        format!("{path}: as of {changed}{}", stuck.unwrap_or_default())
    });
    [size].into_iter().chain(suites).collect()
}
