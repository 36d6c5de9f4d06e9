//! An object store as a target, through opendal.

pub mod azure;
mod client;
mod examine;
pub mod gcs;
pub mod s3;
mod settings;
pub mod swift;
mod transport;

use std::collections::HashMap;

use opendal::layers::RetryLayer;
use opendal::options::WriteOptions;
use opendal::services::Swift;
use opendal::{HttpTransporter, OperationContext, Operator};
use parking_lot::Mutex;
use tokio::runtime::{self, Runtime};

pub use settings::Settings;

use self::settings::Service;
use self::transport::Transport;
use super::record::{Entries, RecordedFile};
use super::target::{Found, Item, Target};
use super::{ExportError, LinkMethod, parallel};
use crate::error::{Error, IoResultExt, Result};
use crate::report::Progress;
use crate::text;
use crate::view::{OpenFile, View};

const WORKERS: usize = 16;
/// A larger file goes in parts of this size, so that a worker holds no more in memory.
const PART_BYTES: u64 = 32 << 20;
const DELETE_BATCH: usize = 1000;
const MD5_KEY: &str = "md5";
const LONGEST_QUOTE: usize = 400;

pub struct Remote<'r> {
    settings: &'r Settings,
    view: &'r View,
    operator: Operator,
    transport: Transport,
    runtime: Runtime,
    /// Held while a large file is in memory whole.
    large_upload: Mutex<()>,
}

impl<'r> Remote<'r> {
    pub fn connect(settings: &'r Settings, view: &'r View) -> Result<Self> {
        let failure = |cause: String| {
            let action = "connect".to_owned();
            Error::from(ExportError::Remote { action, cause })
        };
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build();
        let runtime = runtime.map_err(|error| failure(error.to_string()))?;
        let transport = Transport::new(settings).map_err(failure)?;
        let operator = match &settings.service {
            Service::S3(make_builder) => Operator::new(make_builder()),
            Service::Azure(make_builder) => Operator::new(make_builder()),
            Service::Gcs(make_builder) => Operator::new(make_builder()),
            Service::Swift { login, container } => {
                let account = runtime.block_on(transport.log_in(login)).map_err(failure)?;
                Operator::new(Swift::default().endpoint(&account).container(container))
            }
        };
        let context =
            OperationContext::new().with_http_transport(HttpTransporter::new(transport.clone()));
        let operator = operator.map_err(|error| failure(transport.blot(error.message())))?;
        // The transport retries by status. This is for passing errors that only the body names.
        let operator = operator
            .with_context(context)
            .layer(RetryLayer::new().with_jitter());
        Ok(Self {
            settings,
            view,
            operator,
            transport,
            runtime,
            large_upload: Mutex::default(),
        })
    }

    fn key(&self, path: &str) -> String {
        [&self.settings.root, path].concat()
    }

    fn perform<T>(
        &self,
        verb: &str,
        path: &str,
        work: impl Future<Output = opendal::Result<T>>,
    ) -> Result<T> {
        self.runtime.block_on(work).map_err(|error| {
            let action = format!("{verb} {}{path}", self.settings.place());
            ExportError::Remote {
                action,
                cause: self.describe(&error),
            }
            .into()
        })
    }

    /// Only the message: the rest of an opendal error has headers and signed URLs.
    fn describe(&self, error: &opendal::Error) -> String {
        if error.message().starts_with("signing ") {
            return "no usable credentials were found".to_owned();
        }
        let message = self.transport.blot(error.message());
        let message: String = Vec::from_iter(message.split_whitespace())
            .join(" ")
            .chars()
            .take(LONGEST_QUOTE)
            .collect();
        match error.kind() {
            opendal::ErrorKind::Unexpected => text::harmless(&message).into_owned(),
            kind => format!("{kind}: {}", text::harmless(&message)),
        }
    }

    fn upload(&self, item: &Item) -> Result<()> {
        let source = self.view.open(&item.file)?;
        let options = WriteOptions {
            content_type: Some(item.file.content_type(&item.path).to_owned()),
            cache_control: Some(item.file.cache_control(&item.path).to_owned()),
            user_metadata: Some(HashMap::from([(
                MD5_KEY.to_owned(),
                self.md5(item)?.to_string(),
            )])),
            ..WriteOptions::default()
        };
        let is_large = item.file.size > PART_BYTES;
        // In Swift, parts would stay objects of their own, which no later removal finds.
        if is_large && !matches!(self.settings.service, Service::Swift { .. }) {
            return self.upload_in_parts(item, &source, options);
        }
        let _alone = is_large.then(|| self.large_upload.lock());
        let bytes = read(item, &source, 0, item.file.size)?;
        let key = self.key(&item.path);
        self.perform(
            "upload",
            &item.path,
            self.operator.write_options(&key, bytes, options),
        )
        .map(drop)
    }

    fn upload_in_parts(
        &self,
        item: &Item,
        source: &OpenFile,
        mut options: WriteOptions,
    ) -> Result<()> {
        if matches!(self.settings.service, Service::Gcs(_)) {
            // A condition makes opendal use a resumable upload; its other way loses the storage class.
            let found = self.stat(&item.path)?;
            options.if_not_exists = found.is_none();
            options.if_version_match = found.and_then(|found| found.version().map(str::to_owned));
        }
        let (path, key) = (&item.path, self.key(&item.path));
        let mut writer =
            self.perform("upload", path, self.operator.writer_options(&key, options))?;
        let mut send = || {
            for start in (0..item.file.size).step_by(PART_BYTES as usize) {
                let part = read(item, source, start, PART_BYTES.min(item.file.size - start))?;
                self.perform("upload", path, writer.write(part))?;
            }
            self.perform("upload", path, writer.close()).map(drop)
        };
        // The first error is the one to tell.
        send().inspect_err(|_| drop(self.runtime.block_on(writer.abort())))
    }
}

fn read(item: &Item, source: &OpenFile, start: u64, length: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    source
        .read_exact_at(&mut bytes, start)
        .on_file("read", &item.path)?;
    Ok(bytes)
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

    fn list_under(&self, directory: &str) -> Result<Vec<String>> {
        let objects = self.list_directories(&[directory])?;
        Ok(objects.into_keys().collect())
    }

    /// Only makes sure that there is something to upload.
    fn prepare(&self, item: &Item, _verify: bool) -> Result<()> {
        self.view.pool_path(&item.file).map(drop)
    }

    fn reveal(&self, item: &Item) -> Result<()> {
        self.upload(item)
    }

    fn discard(&self, _path: &str) {}

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn remove(&self, files: &[(String, RecordedFile)]) -> Result<()> {
        let batch = if self.settings.deletes_in_batches {
            DELETE_BATCH
        } else {
            1
        };
        let batches: Vec<_> = files.chunks(batch).collect();
        parallel::map(WORKERS, &batches, |batch| {
            let keys = batch.iter().map(|(path, _)| self.key(path));
            self.perform("remove", &batch[0].0, self.operator.delete_iter(keys))
        })
        .map(drop)
    }
}
