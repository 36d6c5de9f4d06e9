//! How the server is: probes and metrics.

use super::*;
use crate::http::api::metrics::PackageCount;

pub fn routes(config: &Config) -> Vec<Route> {
    let mut routes = vec![
        // The words are aptly's, which probes compare.
        Route::new(
            "GET /api/ready",
            Nothing,
            Direct(|_| status("Aptly is ready")),
            "Whether requests are taken",
        ),
        Route::new(
            "GET /api/healthy",
            Nothing,
            Direct(healthy),
            "Whether the store can be read",
        ),
    ];
    if config.enable_metrics_endpoint {
        routes.push(Route::new(
            "GET /api/metrics",
            Read,
            Direct(metrics),
            "Prometheus metrics",
        ));
    }
    routes
}

fn status(words: &str) -> Answer {
    Reply::json(&json!({"Status": words}))
}

fn healthy(call: &Call) -> Answer {
    match call.shelf().store.read() {
        Ok(_) => status("Aptly is healthy"),
        Err(_) => Err(ApiError::new(503, "the store cannot be read")),
    }
}

fn metrics(call: &Call) -> Answer {
    let mut counts = Vec::new();
    for publication in call.shelf().store.read()?.publications()? {
        let components = &publication.current.components;
        let sources = components
            .iter()
            .map(|(name, component)| format!("{}:{name}", component.source_name));
        let source = format!("[{}]", sources.collect::<Vec<_>>().join(" "));
        counts.extend(components.iter().map(|(name, component)| PackageCount {
            source: source.clone(),
            distribution: publication.location.distribution.clone(),
            component: name.clone(),
            packages: component.refs.len() as u64,
        }));
    }
    let text = call
        .api
        .metrics
        .render(&call.shelf().config.flavor.version(), &counts);
    Ok(Reply::bytes(
        "text/plain; version=0.0.4; charset=utf-8",
        text,
    ))
}
