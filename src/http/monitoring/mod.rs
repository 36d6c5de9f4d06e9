//! Metrics and health for a monitoring system, without the API. `docs/monitoring.md` lists them.

mod archive;
mod cache;
mod page;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};

pub(super) use self::archive::metrics;
pub(super) use self::page::{MEDIA_TYPE, Page, labels};
use super::blocking;
use crate::ops::Shelf;
use crate::ops::status::{self, Health};

pub fn router(shelf: &Shelf) -> Router {
    let metrics = |shelf: &Shelf| ([(CONTENT_TYPE, MEDIA_TYPE)], metrics(shelf)).into_response();
    let health = |shelf: &Shelf| {
        let health = status::status(shelf).health();
        (health_code(&health), Json(health)).into_response()
    };
    Router::new()
        .route("/metrics", get(move |State(shelf)| answer(shelf, metrics)))
        .route("/health", get(move |State(shelf)| answer(shelf, health)))
        .with_state(shelf.clone())
}

pub(super) fn health_code(health: &Health) -> StatusCode {
    if health.healthy {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    }
}

async fn answer(shelf: Shelf, respond: fn(&Shelf) -> Response) -> Response {
    let response = blocking::run(move || respond(&shelf)).await;
    response.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}
