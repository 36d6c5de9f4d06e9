//! The one path that every request takes: route, check, read, run, count.

use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, header};
use axum::response::{IntoResponse, Response};

use super::access::{Caller, Need};
use super::body::{self, Limit};
use super::call::Call;
use super::input::{self, Input};
use super::job::Job;
use super::reply::{Answer, ApiError, Reply};
use super::route::{Handler, Payload, Route};
use super::wording::ErrorWords;
use super::{Api, Exposure, origin};
use crate::config::Flavor;

type Parameters = Vec<(&'static str, String)>;

pub(super) async fn serve(api: Api, exposure: Exposure, request: Request) -> Response {
    let started = Instant::now();
    let (head, mut body) = request.into_parts();
    let request_size = body.size_hint().lower();
    let (route, parameters) = match find_route(&api, &head) {
        Ok(found) => found,
        Err(allowed) => return no_route(&api, &head, &allowed),
    };
    let wording = ErrorWords::new(api.routes.clone(), route);
    let flight = api.metrics.begin(route);
    let mut token_name = None;
    let answer = match admit(&api, exposure, route, &head, parameters) {
        Ok(call) => {
            token_name.clone_from(&call.caller.token_name);
            run(route, call, &mut body).await
        }
        Err(refusal) => Err(refusal),
    };
    let answer = answer.map_err(|error| wording.error(error));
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

fn no_route(api: &Api, head: &Parts, allowed: &[&str]) -> Response {
    // Clients tell a missing route from a missing record by these words.
    const NOT_FOUND: &str = "404 page not found";
    if api.shelf.config.flavor == Flavor::Aptly {
        return Reply::bytes("text/plain", NOT_FOUND)
            .with_status(404)
            .into_response();
    }
    let missing = format!("there is no route {} {}", head.method, head.uri.path());
    let (status, message) = match allowed {
        [] => (404, format!("{NOT_FOUND}: {missing}")),
        _ => (405, missing),
    };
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
        query: input::decode_pairs(query),
        input: Input::Form(Vec::new()),
        wording: ErrorWords::new(api.routes.clone(), route),
    })
}

async fn run(route: &Route, mut call: Call, body: &mut Body) -> Answer {
    call.caller.check(route.need, call.parameter("name"))?;
    if let Payload::Json(_) = route.payload {
        let limit = Limit::new("api.max_json_mib", call.shelf().config.api.max_json_mib);
        limit.check_announced(&call.headers)?;
        let bytes = body::read_whole(body, limit).await?;
        call.input = Input::of(&call.headers, &call.query, bytes).await?;
    }
    let reply = match route.handler {
        Handler::Direct(handler) => blocking(move || handler(&call))
            .await
            .map_err(|error| route.error_statuses.apply(error))?,
        Handler::Async(handler) => handler(&call, body).await?,
        Handler::Queued(handler) => queue(route, handler, call).await?,
    };
    let status = reply.status.unwrap_or(route.status);
    Ok(reply.with_status(status))
}

async fn queue(route: &Route, handler: fn(&Call) -> Answer<Job>, call: Call) -> Answer {
    let (api, wording, owner) = (
        call.api.clone(),
        call.wording(),
        call.caller.token_name.clone(),
    );
    let background = call.wants_background(route.background);
    // Taken first: the handler may not see what a task that ends meanwhile has changed.
    let earlier = api.tasks.claims();
    let mut job = blocking(move || handler(&call))
        .await?
        .answering_as(route, wording);
    for claim in earlier {
        job.claim.inherit_from(&claim);
    }
    if background {
        let task = api.tasks.submit(&api.shelf, job, owner)?;
        return Ok(Reply::json(&task.summary())?.with_status(202));
    }
    api.tasks.run(&api.shelf, job, owner).await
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
