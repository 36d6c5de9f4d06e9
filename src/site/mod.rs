//! The pages at each prefix, and the changelogs that apt fetches. `docs/site.md` describes them.
//!
//! Nothing here is stored, so a publish pays nothing for it. The packages' data is cut into files
//! by name, as indexes are, and each file is named by the keys that it is made from. So after a
//! publish only the files of the changed packages are made again, and only when someone asks.

mod assets;
mod catalog;
mod changelogs;
mod changes;
mod copied_paths;
mod feed;
mod front;

use std::io::Write;
use std::sync::Arc;

use flate2::write::GzEncoder;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::json;

pub use self::assets::POLICY;
pub use self::changelogs::{Changelogs, changelogs_url};
pub use self::front::{FRONT_PAGE, OWN_ADDRESS, SERVER_PART};

use self::catalog::Catalog;
use self::changes::Change;
use crate::error::{IoResultExt, Result};
use crate::format::Sha256;
use crate::index::InputDigest;
use crate::store::{Location, Publication, Reader};
use crate::view::{DerivedFile, Deriver, PrefixState, name_of_id};

const DIRECTORY: &str = "site";
const INDEX: &str = "site/index.json";

/// Raise it when the same packages would give other data, since browsers keep that for ever.
const DATA_FORMAT: u64 = 1;

/// How many changes of a prefix its history lists.
const CHANGES_IN_HISTORY: usize = 200;
const CHANGES_IN_FEED: usize = 20;

/// The shell commands that make apt use a publication, given the URL of its prefix.
pub type Commands = Box<dyn Fn(&Publication, &str) -> Result<Vec<String>> + Send + Sync>;

/// The front page and the feed.
pub struct FrontPage {
    /// Of the storage's top, without a `/` at its end.
    pub base_url: Option<String>,
    pub commands: Commands,
}

impl Deriver for FrontPage {
    fn paths_changed_by(&self, _: &Location) -> Vec<String> {
        ["", FRONT_PAGE, feed::NAME].map(str::to_owned).into()
    }

    fn files(&self, prefix: &PrefixState) -> Result<Vec<DerivedFile>> {
        let changes = Change::latest(prefix, CHANGES_IN_FEED)?;
        let news = Vec::from_iter(changes.iter().map(|change| change.news(prefix.txn)));
        let location = &prefix.publications[0].location;
        let url = self.base_url.as_ref().map(|url| prefix_url(url, location));
        let page = front::render(prefix.publications, &news, url.as_deref(), &self.commands)?;
        let feed = feed::render(prefix.publications, &news, url.as_deref());
        Ok(vec![
            DerivedFile::new(FRONT_PAGE, page),
            DerivedFile::new(feed::NAME, feed),
        ])
    }
}

/// The data behind search, package pages and history.
pub struct Browser {
    /// Whether [`Changelogs`] is there too.
    pub has_changelogs: bool,
}

impl Deriver for Browser {
    fn directory(&self) -> Option<&'static str> {
        Some(DIRECTORY)
    }

    fn paths_changed_by(&self, _: &Location) -> Vec<String> {
        vec![INDEX.to_owned()]
    }

    fn files(&self, prefix: &PrefixState) -> Result<Vec<DerivedFile>> {
        let mut files = DataFiles(Vec::new());
        let catalog = Catalog::read(prefix)?;
        let changes = Change::latest(prefix, CHANGES_IN_HISTORY)?.into_iter();
        let history = Vec::from_iter(changes.map(|change| change.listed(&mut files)));
        let distributions = prefix.publications.iter().map(|publication| {
            json!({
                "name": publication.location.distribution,
                "upstreamChangelogs": changelogs::upstream(publication),
            })
        });
        let index = json!({
            "distributions": Vec::from_iter(distributions),
            "hasChangelogs": self.has_changelogs && Changelogs.has_files(prefix)?,
            "search": catalog.search_files(&mut files),
            "details": catalog.detail_files(&mut files),
            "history": history,
        });
        let DataFiles(mut files) = files;
        files.push(DerivedFile::new(INDEX, index.to_string()));
        Ok(files)
    }
}

/// The files of the site's directory, as they are gathered.
struct DataFiles(Vec<DerivedFile>);

impl DataFiles {
    /// Adds a file of compressed JSON, and gives the name that scripts fetch it by. It is
    /// compressed here since neither a bucket nor nginx does that by default.
    fn add<T: Serialize>(
        &mut self,
        inputs: InputDigest,
        make: impl Fn(&Reader) -> Result<T> + Send + Sync + 'static,
    ) -> String {
        let id: Sha256 = inputs.number(DATA_FORMAT).finish();
        let name = name_of_id(id);
        let path = format!("{DIRECTORY}/data/{name}.gz");
        let make = move |txn: &Reader| pack(&make(txn)?).on_file("make", DIRECTORY);
        self.0
            .push(DerivedFile::by_digest(path, id, Arc::new(make)));
        name
    }
}

fn pack(value: &impl Serialize) -> std::io::Result<Vec<u8>> {
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(&serde_json::to_vec(value)?)?;
    packed.finish()
}

/// Without a `/` at its end, as `base_url` is.
fn prefix_url(base_url: &str, location: &Location) -> String {
    let names = location.directory().split_terminator('/');
    names.fold(base_url.to_owned(), |url, name| {
        format!("{url}/{}", url_segment(name))
    })
}

fn url_segment(name: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    utf8_percent_encode(name, ESCAPED).to_string()
}

fn packages(count: u64) -> String {
    format!("{count} package{}", if count == 1 { "" } else { "s" })
}
