//! The one path that every request takes: route, check, read, run, count.

use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, header};
use axum::response::{IntoResponse, Response};

use super::access::{Caller, Grant, Need};
use super::body::{self, Limit};
use super::call::Call;
use super::input::{self, Input};
use super::job::Job;
use super::reply::{Answer, ApiError, Reply};
use super::route::{Handler, Payload, Route};
use super::wording::ErrorWords;
use super::{Api, Exposure, origin, own_publication};
use crate::config::Flavor;
use crate::http::connection::Peer;
use crate::ops::{Shelf, events};
use crate::store::{Actor, Door, Subject};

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
    let caller = identify(&api, exposure, route, &head);
    let token_name = (caller.as_ref().ok()).and_then(|caller| caller.token_name.clone());
    let api = Api {
        shelf: (api.shelf).with_actor(actor(route, &head, token_name.clone())),
        ..api.clone()
    };
    let subject = Subject::request(format_args!("{} {}", head.method, head.uri.path()));
    let answer = match caller {
        Ok(caller) => {
            let call = call(&api, route, &head, parameters, caller);
            run(route, call, &mut body, &subject).await
        }
        Err(refusal) => Err(refusal),
    };
    // A 401 without credentials is only the challenge that dput and browsers wait for.
    let has_tried = head.headers.contains_key(header::AUTHORIZATION);
    if let Err(error) = &answer
        && (is_refusal(error) || (error.status == 401 && has_tried))
    {
        let (shelf, reason) = (api.shelf.clone(), error.message.clone());
        let record = move || events::refuse_unless_recorded(&shelf, subject, reason);
        tokio::task::spawn_blocking(record).await.ok();
    }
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

fn identify(api: &Api, exposure: Exposure, route: &Route, head: &Parts) -> Answer<Caller> {
    if route.need == Need::Nothing {
        return Ok(Caller::default());
    }
    origin::check_origin(&api.shelf.config, &head.headers)?;
    let caller = Caller::identify(&api.shelf, exposure, &head.headers)?;
    if caller.token_name.is_none() {
        origin::check_host(&api.shelf.config, exposure, &head.headers)?;
    }
    Ok(caller)
}

/// Whom the events of a request name.
fn actor(route: &Route, head: &Parts, token: Option<String>) -> Actor {
    let peer = head.extensions.get::<Peer>().copied().unwrap_or_default();
    Actor {
        command: Some(route.line.to_owned()),
        user: peer.uid.map(events::user_name),
        address: peer.address,
        token,
        ..Actor::at(Door::Api)
    }
}

/// Whether a rule or the archive's state said no. aptly has other statuses for some of those.
fn is_refusal(error: &ApiError) -> bool {
    matches!(error.status, 403 | 409) || error.cause.as_deref().is_some_and(events::is_refusal)
}

fn call(api: &Api, route: &Route, head: &Parts, parameters: Parameters, caller: Caller) -> Call {
    let query = head.uri.query().unwrap_or_default().as_bytes();
    Call {
        api: api.clone(),
        caller,
        headers: head.headers.clone(),
        parameters,
        query: input::decode_pairs(query),
        input: Input::Form(Vec::new()),
        wording: ErrorWords::new(api.routes.clone(), route),
    }
}

async fn run(route: &Route, mut call: Call, body: &mut Body, subject: &Subject) -> Answer {
    let handler = match route.need.grant(&call)? {
        Grant::Whole => route.handler,
        Grant::OwnPublication => Handler::Queued(own_publication::update),
    };
    if let Payload::Json(_) = route.payload {
        let limit = Limit::new("api.max_json_mib", call.shelf().config.api.max_json_mib);
        limit.check_announced(&call.headers)?;
        let bytes = body::read_whole(body, limit).await?;
        call.input = Input::of(&call.headers, &call.query, bytes).await?;
    }
    let reply = match handler {
        Handler::Direct(handler) => blocking(move || handler(&call))
            .await
            .map_err(|error| route.error_statuses.apply(error))?,
        Handler::Async(handler) => handler(&call, body).await?,
        Handler::Queued(handler) => queue(route, handler, call, subject.clone()).await?,
    };
    let status = reply.status.unwrap_or(route.status);
    Ok(reply.with_status(status))
}

async fn queue(
    route: &Route,
    handler: fn(&Call) -> Answer<Job>,
    call: Call,
    subject: Subject,
) -> Answer {
    let (api, wording, owner) = (
        call.api.clone(),
        call.wording(),
        call.caller.token_name.clone(),
    );
    let background = call.wants_background(route.background);
    // Taken first: the handler may not see what a task that ends meanwhile has changed.
    let earlier = api.tasks.claims();
    let job = blocking(move || handler(&call)).await?;
    let mut job = recording_refusal(job, subject).answering_as(route, wording);
    for claim in earlier {
        job.claim.inherit_from(&claim);
    }
    if background {
        let task = api.tasks.submit(&api.shelf, job, owner)?;
        return Ok(Reply::json(&task.summary())?.with_status(202));
    }
    api.tasks.run(&api.shelf, job, owner).await
}

/// In the job itself, since its client may not wait for the outcome.
fn recording_refusal(job: Job, subject: Subject) -> Job {
    let work = job.work;
    let work = Box::new(move |shelf: &Shelf| {
        work(shelf).inspect_err(|error| {
            if is_refusal(error) {
                events::refuse_unless_recorded(shelf, subject, &error.message);
            }
        })
    });
    Job { work, ..job }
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
