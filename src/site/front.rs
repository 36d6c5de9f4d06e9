//! The front page. It is whole without scripts, which add search, package pages and history.

use jiff::Timestamp;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::assets::{ICON, POLICY, SCRIPT, STYLE};
use super::changes::{Change, News};
use super::{Commands, feed, packages, url_segment};
use crate::error::Result;
use crate::store::Publication;

pub const FRONT_PAGE: &str = "index.html";

/// Stands for the URL of the prefix until the server or the page's script puts that in.
pub const OWN_ADDRESS: &str = "https://address-of-this-page.invalid";

/// Where the server adds what only it can give.
pub const SERVER_PART: &str = "<!--server-->";

const CHANGES_SHOWN: usize = 6;
const PACKAGES_SHOWN: usize = 6;

/// The Label or Origin that all publications have, or else the prefix.
pub(super) fn title(publications: &[Publication]) -> &str {
    let fields = || publications.iter().map(|one| &one.current.options.fields);
    let labels = Vec::from_iter(fields().map(|fields| fields.label.as_str()));
    let origins = Vec::from_iter(fields().map(|fields| fields.origin.as_str()));
    let prefixes = Vec::from_iter(publications.iter().map(|one| one.location.directory()));
    let agreed = [labels, origins, prefixes].into_iter().find_map(|names| {
        let first = *names.first()?;
        (!first.is_empty() && names.iter().all(|name| *name == first)).then_some(first)
    });
    agreed.unwrap_or("Package archive")
}

pub(super) fn history_link(change: &Change) -> String {
    let distribution = url_segment(&change.distribution);
    format!("#/history/{distribution}/{}", change.number)
}

/// `url` is the prefix's, if it is known.
pub(super) fn render(
    publications: &[Publication],
    news: &[News],
    url: Option<&str>,
    commands: &Commands,
) -> Result<String> {
    let title = title(publications);
    let mut cards = Vec::new();
    for publication in publications {
        let commands = commands(publication, url.unwrap_or(OWN_ADDRESS))?;
        // Not when it was last signed, so that a daily renewal leaves the page as it is.
        let mut changes = news.iter().map(|one| one.change);
        let latest =
            changes.find(|change| change.distribution == publication.location.distribution);
        let updated = latest.map_or(publication.current.date, |change| change.time);
        cards.push(distribution(publication, updated, &commands.join("\n")));
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                // In the page, since a bucket sends no such header.
                meta http-equiv="Content-Security-Policy" content=(POLICY.as_str());
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="referrer" content="no-referrer";
                title { (title) }
                link rel="icon" href=(ICON.as_str());
                style { (PreEscaped(STYLE)) }
                link rel="alternate" type="application/atom+xml" title="Changes" href=(feed::NAME);
            }
            body data-own-address=[url.is_none().then(|| &OWN_ADDRESS["https://".len()..])] {
                (header(title))
                main {
                    div id="front" {
                        h1 tabindex="-1" { (title) }
                        p class="lead" { "Packages for Debian, Ubuntu and other systems that use apt." }
                        div class="columns" {
                            section {
                                h2 { "Set up a machine" }
                                @for card in &cards { (card) }
                            }
                            (recent_changes(news))
                        }
                        (PreEscaped(SERVER_PART))
                    }
                    div id="page" hidden {}
                }
                script type="module" { (PreEscaped(SCRIPT.as_str())) }
            }
        }
        "\n"
    };
    Ok(page.into_string())
}

/// What needs scripts is hidden until they run.
fn header(title: &str) -> Markup {
    html! {
        header {
            a class="brand" href="#/" { img src=(ICON.as_str()) alt="" width="26" height="26"; span { (title) } }
            input id="search" type="search" placeholder="Search packages" aria-label="Search packages"
                aria-keyshortcuts="/" autocomplete="off" autocapitalize="off" spellcheck="false" hidden;
            nav hidden {
                a href="#/search/" { "Packages" }
                a href="#/history" { "History" }
            }
        }
    }
}

fn distribution(publication: &Publication, updated: Timestamp, commands: &str) -> Markup {
    let current = &publication.current;
    let components = Vec::from_iter(current.components.keys().map(String::as_str));
    html! {
        article class="card" {
            h3 { (publication.location.distribution) }
            p class="muted" {
                (packages(current.package_count() as u64))
                " · " (components.join(", "))
                " · " (current.options.architectures.join(", "))
                " · updated " (day(updated))
            }
            div class="commands" { pre { (commands) } }
            @for fingerprint in &current.signing_keys {
                p class="muted" { "Signing key " code class="fingerprint" { (fingerprint) } }
            }
            @if current.copy.as_ref().is_some_and(|copy| copy.is_signed()) {
                p class="muted" { "A copy of another archive, with that one's signature." }
            } @else if !current.is_signed() {
                p class="warning" { "Not signed: apt cannot check where these packages come from." }
            }
        }
    }
}

fn recent_changes(news: &[News]) -> Markup {
    html! {
        section {
            h2 { "Recent changes" a class="aside" href=(feed::NAME) { "Atom feed" } }
            ol class="timeline" {
                @for News { change, packages } in news.iter().take(CHANGES_SHOWN) {
                    li {
                        p { a href=(history_link(change)) { (change.distribution) } " " span class="muted" { (day(change.time)) } }
                        @if packages.is_empty() { p class="muted" { (change.summary()) } }
                        ul class="changes" {
                            @for one in packages.iter().take(PACKAGES_SHOWN) {
                                li {
                                    span class={ "verb " (one.verb.as_str()) } { (one.verb.as_str()) }
                                    " "
                                    span {
                                        a href={ "#/package/" (url_segment(&one.name)) } { (one.name) }
                                        " " span class="version" { (one.versions()) }
                                    }
                                }
                            }
                        }
                        @if packages.len() > PACKAGES_SHOWN {
                            a class="muted" href=(history_link(change)) { "and " (packages.len() - PACKAGES_SHOWN) " more" }
                        }
                    }
                }
            }
        }
    }
}

fn day(time: Timestamp) -> Markup {
    html! { time datetime=(feed::time(time)) { (time.strftime("%-d %b %Y, %H:%M UTC")) } }
}
