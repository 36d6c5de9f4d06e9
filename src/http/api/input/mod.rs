//! The fields of a request: from a JSON body, or from a form and the query string.

mod form;
mod json;

use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use bytes::Bytes;
use serde::de::{DeserializeOwned, Deserializer};
use serde_json::Value;

use super::reply::{Answer, ApiError};
use crate::text;

pub type Pairs = Vec<(String, String)>;

pub enum Input {
    Json(Bytes),
    /// The body's fields, then those of the query. With no body at all, only the latter.
    Form(Pairs),
}

impl Input {
    pub async fn of(headers: &HeaderMap, query: &Pairs, body: Bytes) -> Answer<Self> {
        let mut pairs = match media_type(headers).as_str() {
            _ if body.trim_ascii().is_empty() => Vec::new(),
            "multipart/form-data" => text_parts(headers, body).await?,
            "application/x-www-form-urlencoded" if is_form(&body) => decode_pairs(&body),
            _ => return Ok(Self::Json(body)),
        };
        pairs.extend_from_slice(query);
        Ok(Self::Form(pairs))
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Answer<T> {
        match self {
            Self::Json(bytes) => deserialize(json::Lenient(parse_json(bytes)?)),
            Self::Form(pairs) => deserialize(form::Form::new(pairs)),
        }
    }
}

pub fn decode_pairs(encoded: &[u8]) -> Pairs {
    url::form_urlencoded::parse(encoded).into_owned().collect()
}

fn media_type(headers: &HeaderMap) -> String {
    let value = headers.get(header::CONTENT_TYPE);
    let text = value.and_then(|value| value.to_str().ok());
    let essence = text.and_then(|text| text.split(';').next());
    essence.unwrap_or_default().trim().to_ascii_lowercase()
}

/// `curl -d` calls JSON a form too. Read as one, all its fields would be ignored in silence.
fn is_form(body: &[u8]) -> bool {
    let after_name = body
        .iter()
        .find(|byte| !byte.is_ascii_alphanumeric() && !b"_-.%+&".contains(byte));
    after_name == Some(&b'=')
}

async fn text_parts(headers: &HeaderMap, body: Bytes) -> Answer<Pairs> {
    let mut request = Request::new(body.into());
    *request.headers_mut() = headers.clone();
    // The body has passed its limit already.
    DefaultBodyLimit::disable().apply(&mut request);
    let mut form = Multipart::from_request(request, &())
        .await
        .map_err(ApiError::bad_request)?;
    let mut pairs = Vec::new();
    while let Some(part) = form.next_field().await.map_err(broken_form)? {
        let name = part.name().unwrap_or_default().to_owned();
        pairs.push((name, part.text().await.map_err(broken_form)?));
    }
    Ok(pairs)
}

pub fn broken_form(error: MultipartError) -> ApiError {
    ApiError::bad_request(format_args!("cannot read the form: {}", error.body_text()))
}

pub fn parse_json(bytes: &[u8]) -> Answer<Value> {
    let refuse =
        |cause: String| ApiError::bad_request(format_args!("the body is not JSON: {cause}"));
    let text = text::decode(bytes).map_err(|error| refuse(error.to_string()))?;
    match text.trim() {
        "" | "null" => Ok(Value::Object(serde_json::Map::new())),
        json => serde_json::from_str(json).map_err(|error| refuse(error.to_string())),
    }
}

fn deserialize<'de, T: DeserializeOwned>(fields: impl Deserializer<'de>) -> Answer<T> {
    serde_path_to_error::deserialize(fields).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner());
        match path.as_str() {
            "." => ApiError::bad_request(format_args!("bad request body: {cause}")),
            _ => ApiError::bad_request(format_args!("bad request body: {path}: {cause}")),
        }
    })
}
