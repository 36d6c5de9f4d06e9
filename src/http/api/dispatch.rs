//! The one path that every request takes: route, check, read, run, count.

use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;

use super::access::{Caller, Need};
use super::body::{self, Limit};
use super::call::Call;
use super::reply::{Answer, ApiError, Reply};
use super::route::{Handler, Payload, Route};
use super::{Api, Exposure, origin};

type Parameters = Vec<(&'static str, String)>;

pub(super) async fn serve(api: Api, exposure: Exposure, request: Request) -> Response {
    let started = Instant::now();
    let (head, mut body) = request.into_parts();
    let request_size = body.size_hint().lower();
    let (route, parameters) = match find_route(&api, &head) {
        Ok(found) => found,
        Err(allowed) => return no_route(&head, &allowed),
    };
    let flight = api.metrics.begin(route);
    let mut token_name = None;
    let answer = match admit(&api, exposure, route, &head, parameters) {
        Ok(call) => {
            token_name.clone_from(&call.caller.token_name);
            run(route, call, &mut body).await
        }
        Err(refusal) => Err(refusal),
    };
    // dput sends a whole file before it reads the answer, even a challenge to authenticate.
    if answer.as_ref().is_err_and(|error| error.status != 408)
        && !head.headers.contains_key(header::EXPECT)
    {
        body::discard(&mut body, upload_limit(&api)).await;
    }
    let error = answer.as_ref().err().map(|error| error.message.clone());
    let response = answer.into_response();
    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    flight.end(
        status,
        request_size,
        response.body().size_hint().lower(),
        elapsed,
    );
    if route.need != Need::Nothing {
        tracing::info!(method = %head.method, path = head.uri.path(), status, token = token_name, error, ?elapsed, "API request");
    }
    response
}

/// Failing that, the methods that the path does have.
fn find_route<'a>(api: &'a Api, head: &Parts) -> Result<(&'a Route, Parameters), Vec<&'a str>> {
    let method = if head.method == Method::HEAD {
        &Method::GET
    } else {
        &head.method
    };
    let path = head.uri.path();
    let mut allowed = Vec::new();
    for route in api.routes.iter() {
        let path = if route.path.ends_with('/') {
            path
        } else {
            path.strip_suffix('/').unwrap_or(path)
        };
        match route.capture(path) {
            Some(parameters) if route.method == method => return Ok((route, parameters)),
            Some(_) => allowed.push(route.method.as_str()),
            None => {}
        }
    }
    Err(allowed)
}

fn no_route(head: &Parts, allowed: &[&str]) -> Response {
    let status = if allowed.is_empty() { 404 } else { 405 };
    let message = format!("there is no route {} {}", head.method, head.uri.path());
    let mut response = ApiError::new(status, message).into_response();
    if let (405, Ok(methods)) = (status, HeaderValue::from_str(&allowed.join(", "))) {
        response.headers_mut().insert(header::ALLOW, methods);
    }
    response
}

fn admit(
    api: &Api,
    exposure: Exposure,
    route: &Route,
    head: &Parts,
    parameters: Parameters,
) -> Answer<Call> {
    let mut caller = Caller::default();
    if route.need != Need::Nothing {
        origin::check_origin(&api.shelf.config, &head.headers)?;
        caller = Caller::identify(&api.shelf, exposure, &head.headers)?;
        if caller.token_name.is_none() {
            origin::check_host(&api.shelf.config, exposure, &head.headers)?;
        }
    }
    let query = head.uri.query().unwrap_or_default().as_bytes();
    Ok(Call {
        api: api.clone(),
        caller,
        headers: head.headers.clone(),
        parameters,
        query: url::form_urlencoded::parse(query).into_owned().collect(),
        json: Bytes::new(),
    })
}

async fn run(route: &Route, mut call: Call, body: &mut Body) -> Answer {
    call.caller.check(route.need, call.parameter("name"))?;
    let api = call.api.clone();
    if let Payload::Json(_) = route.payload {
        let limit = Limit::new("api.max_json_mib", api.shelf.config.api.max_json_mib);
        limit.check_announced(&call.headers)?;
        call.json = body::read_whole(body, limit).await?;
    }
    let reply = match route.handler {
        Handler::Direct(handler) => blocking(move || handler(&call))
            .await
            .map_err(|error| route.error_statuses.apply(error))?,
        Handler::Async(handler) => handler(&call, body).await?,
        Handler::Queued(handler) => {
            let (background, owner) = (call.wants_background(), call.caller.token_name.clone());
            let job = blocking(move || handler(&call)).await?.answering_as(route);
            if background {
                let task = api.tasks.submit(&api.shelf, job, owner, true)?;
                Reply::json(&task.summary())?.with_status(202)
            } else {
                api.tasks.run(&api.shelf, job, owner).await?
            }
        }
    };
    let status = reply.status.unwrap_or(route.status);
    Ok(reply.with_status(status))
}

pub fn upload_limit(api: &Api) -> Limit {
    Limit::new("api.max_upload_mib", api.shelf.config.api.max_upload_mib)
}

/// Runs `work` where it may block. A panic becomes an error for this request alone.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Answer<T> + Send + 'static,
) -> Answer<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(ApiError::internal)?
}
