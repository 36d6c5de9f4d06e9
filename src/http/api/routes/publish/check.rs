//! Asking a publication's gate, without publishing.

use super::*;
use crate::ops::gate::{self, CheckJson, CheckOptions, GateChanges};
use crate::ops::publish::ComponentSource;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "GET /api/publish/{prefix}/{distribution}/check",
            Read,
            Direct(check),
            "Ask the gate about the next update",
        )
        .query(&[
            ("all", "1 to fail for old faults too"),
            ("source", "A snapshot or repo to judge in place of its own"),
            (
                "component",
                "The one that source is for, if there are several",
            ),
            ("gateBases", "Other bases, as KIND:NAME with commas between"),
            ("gateFiles", "0 or 1, for whether shared paths are faults"),
        ])
        .returns(one::<CheckJson>),
    ]
}

fn check(call: &Call) -> Answer {
    let bases = call.query("gateBases").map(|bases| [bases.to_owned()]);
    let checks_files = call.query("gateFiles").map(|_| call.flag("gateFiles"));
    let source = call.query("source").map(|name| ComponentSource {
        component: call.query("component").unwrap_or_default().to_owned(),
        name: name.to_owned(),
    });
    let gate = GateChanges::parse(None, bases.as_ref().map(|it| &it[..]), checks_files);
    let options = CheckOptions {
        gate: gate.map_err(ApiError::bad_request)?,
        sources: Vec::from_iter(source),
        all: call.flag("all"),
    };
    Reply::json(&gate::check(call.shelf(), &location(call)?, &options)?)
}
