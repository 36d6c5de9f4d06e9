//! The server itself: its version, settings and description.

use super::*;
use crate::error::IoResultExt;
use crate::http::api::openapi;
use crate::ops::graph;

pub fn routes(config: &Config) -> Vec<Route> {
    let read = |line, handler, summary| Route::new(line, Read, Direct(handler), summary);
    let mut routes = vec![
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
    ];
    if config.enable_swagger_endpoint {
        routes.push(read("GET /docs/doc.json", description, "This description"));
        routes.extend(
            [
                "GET /docs",
                "GET /docs/",
                "GET /docs/index.html",
                "GET /docs.html",
            ]
            .map(|line| read(line, page, "A table of the routes")),
        );
    }
    routes
}

fn storage(call: &Call) -> Answer {
    let root = call.shelf().root();
    let disk = rustix::fs::statvfs(root).on_file("measure", root)?;
    let mib = |blocks: u64| blocks.saturating_mul(disk.f_frsize) >> 20;
    let used = 100.0 - 100.0 * disk.f_bavail as f64 / disk.f_blocks.max(1) as f64;
    Reply::json(&json!({
        "Total": mib(disk.f_blocks),
        "Free": mib(disk.f_bavail),
        "PercentFull": used,
        "PercentUsed": used,
    }))
}

fn names<T>(endpoints: &std::collections::BTreeMap<String, T>) -> Answer {
    Reply::json(&endpoints.keys().collect::<Vec<_>>())
}

fn draw(call: &Call) -> Answer {
    let format = call.parameter("ext");
    let layout = graph::Orientation::named(call.query("layout").unwrap_or_default());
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
