//! The report of `status`, and this process's downloads, as metrics.

use std::collections::BTreeMap;

use super::{Page, labels};
use crate::http::files::counts::DOWNLOADS;
use crate::ops::Shelf;
use crate::ops::status::{self, Finding, FolderReport, Second, Status, Topic};

pub fn metrics(shelf: &Shelf) -> String {
    let (status, mut page) = (status::status(shelf), Page::default());
    verdict(&mut page, &status);
    publications(&mut page, &status);
    keys(&mut page, &status);
    exports_and_mirrors(&mut page, &status);
    folders(&mut page, &status.folders);
    hooks(&mut page, &status);
    if let Some(cache) = &status.cache {
        super::cache::add(&mut page, cache);
    }
    disks(&mut page, &status);
    downloads(&mut page);
    page.text
}

/// Families with one sample for each of some things, told apart by one label.
struct Series<'s, T> {
    page: &'s mut Page,
    items: &'s [T],
    label: &'static str,
    name_of: fn(&T) -> String,
}

impl<T> Series<'_, T> {
    /// Prometheus's convention decides the type: a counter's name ends in `_total`.
    fn add(&mut self, name: &'static str, help: &str, value: impl Fn(&T) -> Option<u64>) {
        let is_counter = name.ends_with("_total");
        let kind = if is_counter { "counter" } else { "gauge" };
        self.page.family(name, kind, help);
        for item in self.items {
            if let Some(value) = value(item) {
                let labels = labels(&[(self.label, &(self.name_of)(item))]);
                self.page.sample("", &labels, value);
            }
        }
    }
}

fn seconds(Second(time): Second) -> Option<u64> {
    time.as_second().try_into().ok()
}

fn verdict(page: &mut Page, status: &Status) {
    page.family(
        "debshelf_build_info",
        "gauge",
        "Always 1; the label tells the version.",
    );
    page.sample("", &labels(&[("version", env!("CARGO_PKG_VERSION"))]), 1);
    page.family("debshelf_healthy", "gauge", "1 if nothing needs a person.");
    page.sample("", "", u8::from(status.healthy));
    let count = |findings: &[Finding], topic: &Topic| {
        Some(findings.iter().filter(|one| one.topic == *topic).count() as u64)
    };
    let mut series = Series {
        page,
        items: &Topic::ALL,
        label: "topic",
        name_of: Topic::to_string,
    };
    series.add("debshelf_problems", "Things that need a person.", |topic| {
        count(&status.problems, topic)
    });
    series.add("debshelf_warnings", "Things worth a look.", |topic| {
        count(&status.warnings, topic)
    });
}

fn publications(page: &mut Page, status: &Status) {
    let mut series = Series {
        page,
        items: &status.publications,
        label: "publication",
        name_of: |one| one.path.clone(),
    };
    series.add(
        "debshelf_publication_packages",
        "Packages that it shows.",
        |one| Some(one.packages as u64),
    );
    series.add(
        "debshelf_publication_published_timestamp_seconds",
        "When it was last published or signed.",
        |one| seconds(one.published_at),
    );
    series.add(
        "debshelf_publication_valid_until_timestamp_seconds",
        "Its Valid-Until, if it has one.",
        |one| seconds(one.valid_until?),
    );
    series.add(
        "debshelf_publication_signers",
        "Keys that sign it.",
        |one| Some(one.signers.len() as u64),
    );
    series.add(
        "debshelf_publication_behind_repos",
        "Repos that have changed since it was published.",
        |one| Some(one.behind_repos.len() as u64),
    );
    series.add(
        "debshelf_publication_export_behind",
        "1 if its exported copy has an earlier state.",
        |one| Some(one.export_behind.into()),
    );
}

fn keys(page: &mut Page, status: &Status) {
    let signers = status.publications.iter().flat_map(|one| &one.signers);
    let mut expiries = BTreeMap::new();
    for key in signers {
        // Where subkeys of one key differ, the first to expire counts.
        if let Some(at) = key.expires_at.and_then(seconds) {
            let first = expiries.entry(key.fingerprint.clone()).or_insert(at);
            *first = at.min(*first);
        }
    }
    let mut series = Series {
        page,
        items: &Vec::from_iter(expiries),
        label: "fingerprint",
        name_of: |(fingerprint, _)| fingerprint.clone(),
    };
    series.add(
        "debshelf_key_expiry_timestamp_seconds",
        "When a key that signs a publication expires, if it does.",
        |(_, expiry)| Some(*expiry),
    );
}

fn exports_and_mirrors(page: &mut Page, status: &Status) {
    let mut exports = Series {
        page,
        items: &status.exports,
        label: "storage",
        name_of: |one| match one.storage.as_str() {
            "" => "public".to_owned(),
            endpoint => endpoint.to_owned(),
        },
    };
    exports.add(
        "debshelf_export_behind_since_timestamp_seconds",
        "Since when an export is behind, if it is.",
        |one| seconds(one.behind_since),
    );
    let mut mirrors = Series {
        page,
        items: &status.mirrors,
        label: "mirror",
        name_of: |one| one.name.clone(),
    };
    mirrors.add(
        "debshelf_mirror_updated_timestamp_seconds",
        "When an update last succeeded, if one has.",
        |one| seconds(one.updated_at?),
    );
}

fn folders(page: &mut Page, folders: &[FolderReport]) {
    let mut series = Series {
        page,
        items: folders,
        label: "folder",
        name_of: |one| one.dir.clone(),
    };
    series.add(
        "debshelf_folder_watched",
        "1 if it exists and a process watches it.",
        |one| Some((one.exists && one.watched).into()),
    );
    series.add(
        "debshelf_folder_waiting_files",
        "Packages and uploads not yet published.",
        |one| Some(one.waiting),
    );
    series.add(
        "debshelf_folder_waiting_since_timestamp_seconds",
        "When the oldest of those arrived.",
        |one| seconds(one.waiting_since?),
    );
    series.add(
        "debshelf_folder_rejected_files",
        "Packages and uploads in rejected/.",
        |one| Some(one.rejected),
    );
    series.add(
        "debshelf_folder_accepted_total",
        "Packages and uploads accepted.",
        |one| Some(one.total_accepted),
    );
    series.add(
        "debshelf_folder_rejected_total",
        "Packages and uploads rejected.",
        |one| Some(one.total_rejected),
    );
    series.add(
        "debshelf_folder_publishes_total",
        "Publishes by its watcher.",
        |one| Some(one.total_publishes),
    );
    series.add(
        "debshelf_folder_failed_publishes_total",
        "Publishes that failed.",
        |one| Some(one.total_failed_publishes),
    );
}

fn hooks(page: &mut Page, status: &Status) {
    let mut series = Series {
        page,
        items: &status.hooks,
        label: "hook",
        name_of: |one| one.name.clone(),
    };
    series.add(
        "debshelf_hook_waiting_events",
        "Events that a hook has yet to get, counted up to 1000.",
        |one| Some(one.waiting as u64),
    );
    series.add(
        "debshelf_hook_failed_attempts",
        "Failed attempts at the event that a hook is at.",
        |one| Some(one.failure.as_ref().map_or(0, |failure| failure.attempts)),
    );
}

fn disks(page: &mut Page, status: &Status) {
    let mut series = Series {
        page,
        items: &status.disks,
        label: "path",
        name_of: |one| one.path.clone(),
    };
    series.add("debshelf_disk_free_bytes", "Free space.", |one| {
        Some(one.free_bytes)
    });
    series.add("debshelf_disk_size_bytes", "All space.", |one| {
        Some(one.total_bytes)
    });
}

fn downloads(page: &mut Page) {
    let mut responses = DOWNLOADS.responses();
    // A rate misses the first failure of a series that starts with it.
    for code in [200, 500, 502] {
        responses.entry(code).or_default();
    }
    let mut series = Series {
        page,
        items: &Vec::from_iter(responses),
        label: "code",
        name_of: |(code, _)| code.to_string(),
    };
    series.add(
        "debshelf_downloads_total",
        "Requests for published files.",
        |(_, count)| Some(*count),
    );
    page.family(
        "debshelf_download_bytes_total",
        "counter",
        "Bytes of published files sent.",
    );
    page.sample("", "", DOWNLOADS.bytes());
    page.family(
        "debshelf_stalled_clients_total",
        "counter",
        "Clients cut off for not reading.",
    );
    page.sample("", "", DOWNLOADS.stalled());
}
