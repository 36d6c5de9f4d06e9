//! Uploading files, and looking after the upload directories.

use axum::body::Body;
use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::io::AsyncWriteExt;

use super::*;
use crate::error::IoResultExt;
use crate::http::api::body::{Limit, next_chunk, patiently};
use crate::http::api::dispatch::upload_limit;
use crate::http::api::input::broken_form;
use crate::http::api::route::Payload;
use crate::http::api::uploads::{self, Arrived, UploadDirectory};

const MAX_FILES: usize = 10_000;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "GET /api/files",
            Read,
            Direct(list_directories),
            "List upload directories",
        ),
        Route::new(
            "GET /api/files/{dir}",
            Read,
            Direct(list_files),
            "List uploaded files",
        ),
        Route::new(
            "POST /api/files/{dir}",
            Upload,
            Async(upload_form),
            "Upload files",
        )
        .payload(Payload::Multipart),
        Route::new(
            "PUT /api/files/{dir}/{file}",
            Upload,
            Async(upload_one),
            "Upload one file, as dput does",
        )
        .payload(Payload::Bytes),
        Route::new(
            "DELETE /api/files/{dir}",
            Upload,
            Async(delete),
            "Delete an upload directory",
        ),
        Route::new(
            "DELETE /api/files/{dir}/{file}",
            Upload,
            Async(delete),
            "Delete an uploaded file",
        ),
    ]
}

pub fn directory(call: &Call) -> Answer<UploadDirectory> {
    UploadDirectory::new(call.shelf(), &call.caller, call.parameter("dir"))
}

fn list_directories(call: &Call) -> Answer {
    Reply::json(&uploads::directories(call.shelf())?)
}

fn list_files(call: &Call) -> Answer {
    Reply::json(&directory(call)?.files()?)
}

fn upload_form<'a>(call: &'a Call, body: &'a mut Body) -> BoxFuture<'a, Answer> {
    async move {
        let (directory, limit) = (directory(call)?, upload_limit(&call.api));
        limit.check_announced(&call.headers)?;
        let mut request = Request::new(std::mem::take(body));
        *request.headers_mut() = call.headers.clone();
        DefaultBodyLimit::max(limit.bytes()).apply(&mut request);
        let mut form = Multipart::from_request(request, &())
            .await
            .map_err(|_| ApiError::bad_request("request Content-Type isn't multipart/form-data"))?;
        let mut files = Vec::new();
        while let Some(mut field) = from_form(form.next_field(), limit).await? {
            // Some clients send the whole path that the file had on their side.
            let Some(name) = field
                .file_name()
                .and_then(|path| path.rsplit(['/', '\\']).next())
            else {
                continue;
            };
            if files.len() == MAX_FILES {
                return Err(ApiError::new(
                    413,
                    format_args!("a request may hold at most {MAX_FILES} files"),
                ));
            }
            let mut receiver = Receiver::new(&directory, name)?;
            while let Some(chunk) = from_form(field.chunk(), limit).await? {
                receiver.write(&chunk).await?;
            }
            files.push(receiver.finish().await?);
        }
        store(call, directory, files).await
    }
    .boxed()
}

async fn from_form<T>(
    read: impl Future<Output = Result<T, MultipartError>>,
    limit: Limit,
) -> Answer<T> {
    patiently(read)
        .await?
        .map_err(|error| match error.status().as_u16() {
            413 => limit.refusal(),
            _ => broken_form(error),
        })
}

fn upload_one<'a>(call: &'a Call, body: &'a mut Body) -> BoxFuture<'a, Answer> {
    async move {
        let (directory, mut limit) = (directory(call)?, upload_limit(&call.api));
        limit.check_announced(&call.headers)?;
        let mut receiver = Receiver::new(&directory, call.parameter("file"))?;
        while let Some(chunk) = next_chunk(body, &mut limit).await? {
            receiver.write(&chunk).await?;
        }
        store(call, directory, vec![receiver.finish().await?]).await
    }
    .boxed()
}

async fn store(call: &Call, directory: UploadDirectory, files: Vec<Arrived>) -> Answer {
    let metrics = call.api.metrics.clone();
    let name = format!("Store uploaded files in {}", directory.name);
    let job = Job::new(name, vec![directory.resource()], move |_| {
        let stored: Vec<String> = files
            .iter()
            .map(|file| format!("{}/{}", directory.name, file.name))
            .collect();
        directory.store(files)?;
        metrics.count_uploads(&directory.name, stored.len());
        Reply::json(&stored)
    });
    call.run(job).await
}

fn delete<'a>(call: &'a Call, _: &'a mut Body) -> BoxFuture<'a, Answer> {
    async move {
        let (directory, file) = (directory(call)?, call.parameter("file").to_owned());
        let name = format!("Delete uploaded files in {}", directory.name);
        let job = Job::new(name, vec![directory.resource()], move |_| {
            directory.delete(&file)?;
            Reply::empty()
        });
        call.run(job).await
    }
    .boxed()
}

/// Writes one file to disk as it arrives.
struct Receiver {
    arrived: Arrived,
    writer: tokio::io::BufWriter<tokio::fs::File>,
}

impl Receiver {
    fn new(directory: &UploadDirectory, name: &str) -> Answer<Self> {
        uploads::check_name(name)?;
        let (file, path) = directory.scratch_file()?.into_parts();
        Ok(Self {
            arrived: Arrived {
                name: name.to_owned(),
                path,
            },
            writer: tokio::io::BufWriter::with_capacity(1 << 18, file.into()),
        })
    }

    async fn write(&mut self, chunk: &[u8]) -> Answer<()> {
        Ok(self
            .writer
            .write_all(chunk)
            .await
            .on_file("write", &self.arrived.name)?)
    }

    /// Syncs, since a full disk may show only then.
    async fn finish(mut self) -> Answer<Arrived> {
        self.writer
            .flush()
            .await
            .on_file("write", &self.arrived.name)?;
        self.writer
            .get_ref()
            .sync_all()
            .await
            .on_file("write", &self.arrived.name)?;
        Ok(self.arrived)
    }
}
