//! The cache's part of the metrics.

use super::{Page, labels};
use crate::http::cache::counts::{self, Outcome};
use crate::ops::status::CacheStatus;

pub(super) fn add(page: &mut Page, cache: &CacheStatus) {
    let mut single = |name, kind, help, value: u64| {
        page.family(name, kind, help);
        page.sample("", "", value);
    };
    let help = "Files that only the cache keeps.";
    single("debshelf_cache_files", "gauge", help, cache.files);
    single("debshelf_cache_bytes", "gauge", "Their size.", cache.bytes);
    let help = "The bound on that size; 0 is none.";
    single("debshelf_cache_max_bytes", "gauge", help, cache.max_bytes);
    single(
        "debshelf_cache_downloaded_bytes_total",
        "counter",
        "What this process has downloaded for misses.",
        counts::downloaded_bytes(),
    );

    let help = "Requests that this process has answered as a cache.";
    page.family("debshelf_cache_requests_total", "counter", help);
    for outcome in Outcome::ALL {
        let labels = labels(&[("outcome", outcome.name())]);
        page.sample("", &labels, counts::requests(outcome));
    }
    let help = "1 if the last look at upstream found no whole state.";
    page.family("debshelf_cache_suite_stuck", "gauge", help);
    for suite in &cache.suites {
        let labels = labels(&[("suite", &suite.path)]);
        page.sample("", &labels, u8::from(suite.stuck_since.is_some()));
    }
}
