//! The server itself: its health, settings, description and upkeep.

use super::*;
use crate::error::IoResultExt;
use crate::http::api::metrics::PackageCount;
use crate::http::api::openapi;
use crate::ops::{db, graph};

pub fn routes(config: &Config) -> Vec<Route> {
    let read = |line, handler, summary| Route::new(line, Read, Direct(handler), summary);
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
        read(
            "GET /api/version",
            |call| Reply::json(&json!({"Version": call.shelf().config.flavor.version()})),
            "Show the version",
        ),
        read(
            "GET /api/storage",
            storage,
            "Show the size of the root's file system, in MiB",
        ),
        read(
            "GET /api/s3",
            |call| names(&call.shelf().config.s3_publish_endpoints),
            "List S3 endpoints",
        ),
        read(
            "GET /api/gcs",
            |call| names(&call.shelf().config.gcs_publish_endpoints),
            "List GCS endpoints",
        ),
        read(
            "GET /api/jfrog",
            |call| names(&call.shelf().config.jfrog_publish_endpoints),
            "List JFrog endpoints",
        ),
        read(
            "GET /api/graph.{ext}",
            draw,
            "Draw how mirrors, repos, snapshots and publications relate",
        )
        .query(&[("layout", "horizontal or vertical")]),
        read("GET /api/openapi.json", description, "This description"),
        Route::new(
            "POST /api/db/cleanup",
            Admin,
            Queued(cleanup),
            "Remove packages and files that nothing refers to",
        ),
    ];
    if config.enable_metrics_endpoint {
        routes.push(read("GET /api/metrics", metrics, "Prometheus metrics"));
    }
    if config.enable_swagger_endpoint {
        routes.push(read("GET /docs/doc.json", description, "This description"));
        routes.extend(
            ["GET /docs/", "GET /docs/index.html", "GET /docs.html"]
                .map(|line| read(line, page, "A table of the routes")),
        );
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

fn storage(call: &Call) -> Answer {
    let root = call.shelf().root();
    let disk = rustix::fs::statvfs(root).on_file("measure", root)?;
    let mib = |blocks: u64| blocks.saturating_mul(disk.f_frsize) >> 20;
    Reply::json(&json!({
        "Total": mib(disk.f_blocks),
        "Free": mib(disk.f_bavail),
        "PercentUsed": 100.0 - 100.0 * disk.f_bavail as f64 / disk.f_blocks.max(1) as f64,
    }))
}

fn names<T>(endpoints: &std::collections::BTreeMap<String, T>) -> Answer {
    Reply::json(&endpoints.keys().collect::<Vec<_>>())
}

fn draw(call: &Call) -> Answer {
    let format = call.parameter("ext");
    let layout = graph::Layout::named(call.query("layout").unwrap_or_default());
    let media_type = match format {
        "dot" | "gv" => "text/plain; charset=utf-8",
        _ => mime_guess::from_ext(format)
            .first_raw()
            .unwrap_or("application/octet-stream"),
    };
    Ok(Reply::bytes(
        media_type,
        graph::render(call.shelf(), layout, format)?,
    ))
}

fn description(call: &Call) -> Answer {
    Reply::json(&openapi::describe(&call.api.routes))
}

fn page(call: &Call) -> Answer {
    Ok(Reply::bytes(
        "text/html; charset=utf-8",
        openapi::page(&call.api.routes),
    ))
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

fn cleanup(_: &Call) -> Answer<Job> {
    Ok(Job::new(
        "Clean up db".to_owned(),
        vec![Resource::AllRepos, Resource::AllSnapshots],
        |shelf| {
            db::cleanup(shelf, false)?;
            Reply::json(&())
        },
    ))
}
