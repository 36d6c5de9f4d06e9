//! The stores that opendal speaks to. It makes the requests, and [`Transport`] signs and sends them.

use std::collections::HashMap;

use futures_util::TryStreamExt;
use opendal::layers::RetryLayer;
use opendal::options::{ListOptions, WriteOptions};
use opendal::{Builder, ErrorKind, HttpTransporter, Metadata, OperationContext, Operator};

use super::bucket::{Bucket, Object, PART_BYTES, Upload, parse_md5};
use super::transport::Transport;
use crate::cloud::CloudError;
use crate::error::Result;

/// The metadata in which an object has its MD5.
pub const MD5_KEY: &str = "md5";

/// How a file over [`PART_BYTES`] is sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LargeFiles {
    InParts,
    /// Google's way. opendal's upload in parts would lose the storage class there.
    Resumable,
    Whole,
}

pub struct OperatorBucket {
    operator: Operator,
    transport: Transport,
    large_files: LargeFiles,
}

impl OperatorBucket {
    pub fn open(
        builder: impl Builder,
        transport: Transport,
        large_files: LargeFiles,
    ) -> Result<Box<dyn Bucket>> {
        let operator = Operator::new(builder).map_err(|error| describe(&transport, &error))?;
        let context =
            OperationContext::new().with_http_transport(HttpTransporter::new(transport.clone()));
        // The transport repeats what is refused. This is for a part that Google kept only some of.
        let retry = RetryLayer::new().with_jitter();
        Ok(Box::new(Self {
            operator: operator.with_context(context).layer(retry),
            transport,
            large_files,
        }))
    }

    fn perform<T>(&self, work: impl Future<Output = opendal::Result<T>>) -> Result<T> {
        let outcome = self.transport.block_on(work);
        Ok(outcome.map_err(|error| describe(&self.transport, &error))?)
    }

    fn metadata(&self, key: &str) -> Result<Option<Metadata>> {
        self.perform(async {
            match self.operator.stat(key).await {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
                found => found.map(Some),
            }
        })
    }

    fn put_in_parts(&self, upload: &Upload, mut options: WriteOptions) -> Result<()> {
        if self.large_files == LargeFiles::Resumable {
            // It is a condition that makes opendal choose this way.
            let found = self.metadata(&upload.key)?;
            options.if_not_exists = found.is_none();
            options.if_version_match = found.and_then(|found| found.version().map(str::to_owned));
        }
        let mut writer = self.perform(self.operator.writer_options(&upload.key, options))?;
        let sent = (upload.parts()).try_for_each(|part| self.perform(writer.write(part?)));
        let was_sent = sent.is_ok();
        let Err(error) = sent.and_then(|()| self.perform(writer.close()).map(drop)) else {
            return Ok(());
        };
        drop(self.perform(writer.abort()));
        // If the answer to the last step was lost, the next try found no upload to finish.
        let is_right = |object: Object| object.matches(upload.size(), upload.md5);
        if was_sent && (self.stat(&upload.key)).is_ok_and(|found| found.is_some_and(is_right)) {
            return Ok(());
        }
        Err(error)
    }
}

impl Bucket for OperatorBucket {
    fn stat(&self, key: &str) -> Result<Option<Object>> {
        Ok(self.metadata(key)?.as_ref().map(object))
    }

    fn list(&self, directory: &str) -> Result<Vec<(String, Object)>> {
        let options = ListOptions {
            recursive: true,
            ..ListOptions::default()
        };
        self.perform(async {
            let mut lister = self.operator.lister_options(directory, options).await?;
            let mut objects = Vec::new();
            while let Some(entry) = lister.try_next().await? {
                if entry.metadata().is_file() {
                    objects.push((entry.path().to_owned(), object(entry.metadata())));
                }
            }
            Ok(objects)
        })
    }

    fn put(&self, upload: &Upload) -> Result<()> {
        let item = upload.item;
        let options = WriteOptions {
            content_type: Some(upload.content_type().to_owned()),
            cache_control: Some(item.file.cache_control(&item.path).to_owned()),
            user_metadata: Some(HashMap::from([(
                MD5_KEY.to_owned(),
                upload.md5.to_string(),
            )])),
            ..WriteOptions::default()
        };
        if upload.size() > PART_BYTES && self.large_files != LargeFiles::Whole {
            return self.put_in_parts(upload, options);
        }
        let (bytes, _alone) = upload.whole()?;
        (self.perform(self.operator.write_options(&upload.key, bytes, options))).map(drop)
    }

    fn remove(&self, keys: &[String]) -> Result<()> {
        self.perform(self.operator.delete_iter(keys.iter().cloned()))
    }
}

fn object(found: &Metadata) -> Object {
    let reported = [found.content_md5(), found.etag()];
    // aptly spells the key with a capital, which Google keeps.
    let mut notes = found.user_metadata().into_iter().flatten();
    let noted = notes.find(|(key, _)| key.eq_ignore_ascii_case(MD5_KEY));
    Object {
        size: found.content_length(),
        md5: reported.into_iter().flatten().find_map(parse_md5),
        noted_md5: noted.and_then(|(_, value)| parse_md5(value)),
    }
}

/// Only the message: the rest of an opendal error has headers and signed URLs.
fn describe(transport: &Transport, error: &opendal::Error) -> CloudError {
    let ours = std::error::Error::source(error).and_then(|source| source.downcast_ref());
    ours.cloned().unwrap_or_else(|| {
        let message = transport.quote(error.message(), &Default::default());
        CloudError::new(format!("the answer is not understood: {message}"))
    })
}
