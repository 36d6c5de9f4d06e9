//! The API's own metrics, under aptly's names and types.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;

use super::route::Route;
use crate::http::monitoring::{Page, labels};

/// Clients choose the names of upload directories; further ones are counted under "".
const MAX_DIRECTORIES: usize = 1000;

#[derive(Default)]
pub struct Metrics(Mutex<Counts>);

/// Each map's key is a sample's labels, as they are printed.
#[derive(Default)]
struct Counts {
    in_flight: BTreeMap<String, i64>,
    requests: BTreeMap<String, Totals>,
    uploads: BTreeMap<String, u64>,
}

#[derive(Default)]
struct Totals {
    count: u64,
    /// In the order of [`SUMMARIES`].
    sums: [f64; 3],
}

const SUMMARIES: [(&str, &str); 3] = [
    (
        "aptly_api_http_request_size_bytes",
        "Sizes of request bodies.",
    ),
    (
        "aptly_api_http_response_size_bytes",
        "Sizes of response bodies.",
    ),
    (
        "aptly_api_http_request_duration_seconds",
        "Time from request to answer.",
    ),
];

/// A request that is being served.
pub struct Flight<'m> {
    metrics: &'m Metrics,
    labels: String,
}

/// How many packages a component of a publication has.
pub struct PackageCount {
    pub source: String,
    pub distribution: String,
    pub component: String,
    pub packages: u64,
}

impl Metrics {
    pub fn begin(&self, route: &Route) -> Flight<'_> {
        let group: Vec<&str> = route.path.split('/').take(3).collect();
        let labels = labels(&[
            ("method", route.method.as_str()),
            ("path", &group.join("/")),
        ]);
        *self.0.lock().in_flight.entry(labels.clone()).or_default() += 1;
        Flight {
            metrics: self,
            labels,
        }
    }

    pub fn count_uploads(&self, directory: &str, files: usize) {
        let uploads = &mut self.0.lock().uploads;
        let mut key = labels(&[("directory", directory)]);
        if uploads.len() >= MAX_DIRECTORIES && !uploads.contains_key(&key) {
            key = labels(&[("directory", "")]);
        }
        *uploads.entry(key).or_default() += files as u64;
    }

    pub fn render(&self, version: &str, published: &[PackageCount]) -> String {
        let counts = self.0.lock();
        let mut page = Page::default();
        page.family(
            "aptly_build_info",
            "gauge",
            "Always 1; the labels tell the version.",
        );
        page.sample("", &labels(&[("goversion", ""), ("version", version)]), 1);
        page.family(
            "aptly_api_http_requests_in_flight",
            "gauge",
            "Requests being served.",
        );
        for (labels, count) in &counts.in_flight {
            page.sample("", labels, count);
        }
        page.family(
            "aptly_api_http_requests_total",
            "counter",
            "Requests answered.",
        );
        for (labels, totals) in &counts.requests {
            page.sample("", labels, totals.count);
        }
        for (index, (name, help)) in SUMMARIES.into_iter().enumerate() {
            page.family(name, "summary", help);
            for (labels, totals) in &counts.requests {
                page.sample("_sum", labels, totals.sums[index]);
                page.sample("_count", labels, totals.count);
            }
        }
        page.family(
            "aptly_api_files_uploaded_total",
            "counter",
            "Files uploaded.",
        );
        for (labels, count) in &counts.uploads {
            page.sample("", labels, count);
        }
        page.family(
            "aptly_repos_package_count",
            "gauge",
            "Packages in a published component.",
        );
        // One source can be published under several prefixes, and a sample must not repeat.
        let distinct: BTreeMap<String, u64> = published
            .iter()
            .map(|count| {
                let pairs = [
                    ("component", &*count.component),
                    ("distribution", &count.distribution),
                    ("source", &count.source),
                ];
                (labels(&pairs), count.packages)
            })
            .collect();
        for (labels, packages) in &distinct {
            page.sample("", labels, packages);
        }
        page.text
    }
}

impl Flight<'_> {
    pub fn end(self, status: u16, request_size: u64, response_size: u64, elapsed: Duration) {
        let mut counts = self.metrics.0.lock();
        let totals = counts
            .requests
            .entry(format!("code=\"{status}\",{}", self.labels))
            .or_default();
        totals.count += 1;
        let amounts = [
            request_size as f64,
            response_size as f64,
            elapsed.as_secs_f64(),
        ];
        for (sum, amount) in totals.sums.iter_mut().zip(amounts) {
            *sum += amount;
        }
    }
}

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        if let Some(count) = self.metrics.0.lock().in_flight.get_mut(&self.labels) {
            *count -= 1;
        }
    }
}
