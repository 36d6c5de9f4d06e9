//! The OpenAPI description, made from the route table and the types of the request bodies.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa::openapi::{RefOr, Schema};

use super::route::{Background, Handler, Payload, Route};

type Schemas = Vec<(String, RefOr<Schema>)>;

/// The schema of a body: [`one`] or [`list_of`] some type. It adds the schemas that it refers to.
pub type Shape = fn(&mut Schemas) -> Value;

pub fn one<T: ToSchema>(schemas: &mut Schemas) -> Value {
    schemas.push((T::name().into_owned(), T::schema()));
    T::schemas(schemas);
    reference(&T::name())
}

pub fn list_of<T: ToSchema>(schemas: &mut Schemas) -> Value {
    json!({"type": "array", "items": one::<T>(schemas)})
}

pub fn describe(routes: &[Route]) -> Value {
    let mut schemas = Schemas::new();
    let mut paths = json!({});
    for route in routes {
        paths[route.path][route.method.as_str().to_lowercase()] = operation(route, &mut schemas);
    }
    let mut schemas = json!(schemas.into_iter().collect::<BTreeMap<_, _>>());
    schemas["Error"] = json!({"type": "object", "properties": {"error": {"type": "string"}}});
    json!({
        "openapi": "3.1.0",
        "info": {"title": "debshelf", "version": env!("CARGO_PKG_VERSION")},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {"type": "http", "scheme": "basic"},
            },
        },
    })
}

fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let text = json!({"type": "string"});
    let in_query = |name: &str, description: &str| json!({"name": name, "in": "query", "description": description, "schema": text});
    let mut parameters: Vec<Value> = route
        .parameter_names()
        .map(|name| json!({"name": name, "in": "path", "required": true, "schema": text}))
        .chain(
            route
                .query
                .iter()
                .map(|(name, description)| in_query(name, description)),
        )
        .collect();
    let mut responses = json!({
        route.status.to_string(): {"description": "Done"},
        "default": {"description": "Refused or failed", "content": {"application/json": {"schema": reference("Error")}}},
    });
    if let Some(shape) = route.returns {
        responses[route.status.to_string()]["content"] =
            json!({"application/json": {"schema": shape(schemas)}});
    }
    if matches!(route.handler, Handler::Queued(_)) && route.background != Background::Never {
        parameters.push(in_query("_async", "1 to answer at once, with a task"));
        responses["202"] = json!({"description": "The task that was queued"});
    }
    let security = match route.need.scope("{name}") {
        Some(scope) => json!([{"bearer": [scope]}, {"basic": [scope]}]),
        None => json!([]),
    };
    let mut operation = json!({
        "tags": [route.path.trim_start_matches("/api").split(['/', '.', '-']).nth(1)],
        "summary": route.summary,
        "parameters": parameters,
        "responses": responses,
        "security": security,
    });
    if let Some(content) = content(&route.payload, schemas) {
        operation["requestBody"] = json!({"content": content});
    }
    operation
}

fn content(payload: &Payload, schemas: &mut Schemas) -> Option<Value> {
    let file = json!({"type": "string", "format": "binary"});
    let (media_type, schema) = match payload {
        Payload::None => return None,
        Payload::Bytes => ("application/octet-stream", file),
        Payload::Multipart => (
            "multipart/form-data",
            json!({"type": "object", "properties": {"file": {"type": "array", "items": file}}}),
        ),
        Payload::Json(parts) => {
            let parts: Vec<Value> = parts.iter().map(|shape| shape(schemas)).collect();
            ("application/json", json!({"allOf": parts}))
        }
    };
    Some(json!({media_type: {"schema": schema}}))
}

/// The fields of a route's body, and then those inside them, such as `Signing.Skip`.
pub fn field_names(route: &Route) -> Vec<String> {
    let Payload::Json(parts) = &route.payload else {
        return Vec::new();
    };
    let mut schemas = Schemas::new();
    let parts: Vec<Value> = parts.iter().map(|shape| shape(&mut schemas)).collect();
    let schemas = json!(schemas.into_iter().collect::<BTreeMap<_, _>>());
    let fields = |shape| {
        let schema = referred_name(shape).map(|name| &schemas[name]);
        let fields = schema.and_then(|schema| schema["properties"].as_object());
        fields.into_iter().flatten()
    };
    let outer: Vec<_> = parts.iter().flat_map(fields).collect();
    let mut names: Vec<String> = outer.iter().map(|&(name, _)| name.clone()).collect();
    for (name, shape) in outer {
        names.extend(fields(shape).map(|(inner, _)| format!("{name}.{inner}")));
    }
    names
}

/// The schema that a field has, be it optional or a list.
fn referred_name(shape: &Value) -> Option<&str> {
    match shape {
        Value::Object(object) => match object.get("$ref") {
            Some(reference) => reference.as_str()?.rsplit('/').next(),
            None => object.values().find_map(referred_name),
        },
        Value::Array(choices) => choices.iter().find_map(referred_name),
        _ => None,
    }
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

/// A plain table. Nothing in it comes from a user.
pub fn page(routes: &[Route]) -> String {
    let row = |route: &Route| {
        let scope = route.need.scope("{name}").unwrap_or_default();
        format!(
            "<tr><td>{}<td><code>{}</code><td>{scope}<td>{}\n",
            route.method, route.path, route.summary
        )
    };
    format!(
        "<!doctype html>\n<meta charset=utf-8>\n<title>debshelf API</title>\n<h1>debshelf API</h1>\n\
         <p>Parameters and bodies are in the <a href=/docs/doc.json>OpenAPI description</a>.\n\
         <table>\n<tr><th>Method<th>Path<th>Scope<th>Purpose\n{}</table>\n",
        routes.iter().map(row).collect::<String>()
    )
}
