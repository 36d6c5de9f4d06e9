//! An object store as a target.

pub mod azure;
mod bucket;
mod examine;
pub mod gcs;
pub mod jfrog;
mod operator;
mod refusal;
pub mod s3;
mod settings;
pub mod swift;
mod transport;

use tokio::runtime::{self, Runtime};

pub use settings::Settings;

use self::bucket::{Bucket, Upload};
use self::transport::Transport;
use super::record::{Entries, RecordedFile};
use super::target::{Found, Item, Target};
use super::{LinkMethod, parallel};
use crate::cloud::CloudError;
use crate::error::{Result, ResultExt};
use crate::report::Progress;
use crate::view::View;

const WORKERS: usize = 16;

pub struct Remote<'r> {
    settings: &'r Settings,
    view: &'r View,
    bucket: Box<dyn Bucket>,
    _runtime: Runtime,
}

impl<'r> Remote<'r> {
    pub fn connect(settings: &'r Settings, view: &'r View) -> Result<Self> {
        let connect = || {
            let runtime = runtime::Builder::new_multi_thread()
                .worker_threads(2)
                .enable_all()
                .build()
                .map_err(CloudError::new)?;
            let transport = Transport::new(settings, runtime.handle().clone())?;
            Result::<_>::Ok(Self {
                settings,
                view,
                bucket: settings.protocol.open(transport)?,
                _runtime: runtime,
            })
        };
        connect().context("cannot connect")
    }

    fn key(&self, path: &str) -> String {
        [&self.settings.root, path].concat()
    }

    /// What a failure to do `verb` to `path` begins with.
    fn cannot(&self, verb: &str, path: &str) -> String {
        format!("cannot {verb} {}{path}", self.settings.place())
    }
}

/// An upload is atomic, and durable once it is answered, so there is nothing to prepare or sync.
impl Target for Remote<'_> {
    fn workers(&self) -> usize {
        WORKERS
    }

    fn link_method(&self) -> Option<LinkMethod> {
        None
    }

    fn disturbed<'e>(&self, recorded: &'e Entries, _each: bool) -> Result<Vec<&'e str>> {
        self.find_disturbed(recorded)
    }

    fn examine(
        &self,
        items: &[&Item],
        total: usize,
        verify: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Found>> {
        self.examine_all(items, total, verify, progress)
    }

    /// An object's sum is an MD5, which the record does not have.
    fn is_replaced(&self, path: &str, recorded: &RecordedFile) -> Result<bool> {
        Ok(self
            .stat(path)?
            .is_some_and(|found| found.size != recorded.size))
    }

    fn list_under(&self, directory: &str) -> Result<Vec<String>> {
        let objects = self.list_directories(&[directory])?;
        Ok(objects.into_keys().collect())
    }

    /// Only makes sure that there is something to upload.
    fn prepare(&self, item: &Item, _verify: bool) -> Result<()> {
        self.view.pool_path(&item.file).map(drop)
    }

    fn reveal(&self, item: &Item) -> Result<()> {
        let upload = Upload {
            key: self.key(&item.path),
            item,
            source: self.view.open(&item.file)?,
            md5: self.md5(item)?,
        };
        (self.bucket.put(&upload)).context(self.cannot("upload", &item.path))
    }

    fn discard(&self, _path: &str) {}

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn remove(&self, files: &[(String, RecordedFile)]) -> Result<()> {
        let batches: Vec<_> = files.chunks(self.settings.removals_at_once).collect();
        parallel::map(WORKERS, &batches, |batch| {
            let keys: Vec<String> = batch.iter().map(|(path, _)| self.key(path)).collect();
            let subject = match batch.len() - 1 {
                0 => batch[0].0.clone(),
                others => format!("{} and {others} more", batch[0].0),
            };
            (self.bucket.remove(&keys)).context(self.cannot("remove", &subject))
        })
        .map(drop)
    }
}
