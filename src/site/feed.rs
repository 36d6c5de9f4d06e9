//! The Atom feed of a prefix's changes.

use jiff::Timestamp;
use maud::{Markup, PreEscaped, html};

use super::changes::News;
use super::front::{history_link, title};
use crate::format::Sha256;
use crate::store::Publication;

pub(super) const NAME: &str = "changes.atom";

const NAMES_IN_TITLE: usize = 3;

/// `url` is the prefix's. Without it the links are relative, which Atom allows.
pub(super) fn render(publications: &[Publication], news: &[News], url: Option<&str>) -> String {
    let (title, url) = (title(publications), url.unwrap_or("."));
    let place = format!("{url} {}", publications[0].location.storage_prefix());
    let updated = news.first().map(|one| one.change.time).unwrap_or_default();
    let feed = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"))
        feed xmlns="http://www.w3.org/2005/Atom" {
            id { "urn:sha256:" (Sha256::of(place.as_bytes())) }
            title { (title) }
            updated { (time(updated)) }
            author { name { (title) } }
            link rel="self" href={ (url) "/" (NAME) } {}
            link rel="alternate" href={ (url) "/index.html" } {}
            @for one in news { (entry(one, url, &place)) }
        }
        "\n"
    };
    feed.into_string()
}

fn entry(news: &News, url: &str, place: &str) -> Markup {
    let change = news.change;
    let lines = news.packages.iter();
    let lines = lines.map(|one| format!("{} {} {}", one.verb.as_str(), one.name, one.versions()));
    let lines = Vec::from_iter(lines);
    let headline = match lines.len() {
        1..=NAMES_IN_TITLE => lines.join(", "),
        _ => change.summary(),
    };
    // Readers show HTML, which goes into the feed as text.
    let content = html! {
        p { (change.summary()) }
        @if !lines.is_empty() { ul { @for line in &lines { li { (line) } } } }
    };
    let id = format!(
        "{place} {} {} {}",
        change.distribution, change.number, change.time
    );
    html! {
        "\n"
        entry {
            id { "urn:sha256:" (Sha256::of(id.as_bytes())) }
            title { (change.distribution) ": " (headline) }
            updated { (time(change.time)) }
            link rel="alternate" href={ (url) "/index.html" (history_link(change)) } {}
            content type="html" { (content.into_string()) }
        }
    }
}

pub(super) fn time(time: Timestamp) -> String {
    time.strftime("%Y-%m-%dT%H:%M:%SZ").to_string()
}
