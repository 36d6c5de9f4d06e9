//! How the server is: probes and metrics.

use super::*;
use crate::http::api::metrics::PackageCount;
use crate::http::monitoring;
use crate::ops::publish;
use crate::ops::status::{Health, Status, is_store_readable, status};

pub fn routes(config: &Config) -> Vec<Route> {
    let mut routes = vec![
        // The words are aptly's, which probes compare.
        Route::new(
            "GET /api/ready",
            Nothing,
            Direct(|_| verdict("Aptly is ready")),
            "Whether requests are taken",
        ),
        Route::new(
            "GET /api/healthy",
            Nothing,
            Direct(healthy),
            "Whether the store can be read",
        ),
        Route::new(
            "GET /api/health",
            Nothing,
            Direct(health),
            "Whether nothing needs a person; 503 if something does",
        )
        .returns(one::<Health>),
        Route::new(
            "GET /api/status",
            Read,
            Direct(|call| Reply::json(&status(call.shelf()))),
            "How the archive is, and what needs a person",
        )
        .returns(one::<Status>),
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

fn verdict(words: &str) -> Answer {
    Reply::json(&json!({"Status": words}))
}

fn healthy(call: &Call) -> Answer {
    if !is_store_readable(call.shelf()) {
        return Err(ApiError::new(503, "the store cannot be read"));
    }
    verdict("Aptly is healthy")
}

fn health(call: &Call) -> Answer {
    let health = status(call.shelf()).health();
    Ok(Reply::json(&health)?.with_status(monitoring::health_code(&health).as_u16()))
}

fn metrics(call: &Call) -> Answer {
    let mut counts = Vec::new();
    // A store that cannot be read shows in the archive's metrics, which must get through.
    for described in publish::list(call.shelf()).unwrap_or_default() {
        let publication = described.publication;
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
    let version = call.shelf().config.flavor.version();
    let text = call.api.metrics.render(&version, &counts) + &monitoring::metrics(call.shelf());
    Ok(Reply::bytes(monitoring::MEDIA_TYPE, text))
}
