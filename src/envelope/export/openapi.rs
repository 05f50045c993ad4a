//! The envelope as OpenAPI components, and a user's spec pointed at them.

use serde_json::{Map, Value, json};

use super::schema;
use crate::config;
use crate::envelope::format::{Envelopes, Format};

const METHODS: [&str; 8] = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];

/// Says which format an operation's errors have, given its method and path. `None` means that
/// they pass through the gateway untouched.
pub type FormatOf<'a> = dyn Fn(&str, &str) -> Option<config::Format> + 'a;

/// A whole document with nothing in it but the components.
pub fn components(envelopes: &Envelopes) -> Value {
    let mut schemas = Map::new();
    let mut responses = Map::new();
    for format in envelopes.formats.values() {
        let name = schema_name(envelopes, format);
        responses.insert(
            name.replace("Envelope", "Response"),
            json!({
                "description": "An error.",
                "headers": { "X-Request-Id": { "schema": { "type": "string" } } },
                "content": content(envelopes, format),
            }),
        );
        schemas.insert(name, schema::of(&format.template));
    }
    let codes =
        envelopes.catalog.entries().iter().map(|entry| entry.spelled(envelopes.default.spelling));
    schemas.insert("ErrorCode".into(), json!({
        "description": "The codes in the catalog. A backend's own code can also appear in an error.",
        "type": "string",
        "enum": codes.collect::<Vec<_>>(),
    }));
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Errors", "version": "1" },
        "paths": {},
        "components": { "schemas": schemas, "responses": responses },
    })
}

fn schema_name(envelopes: &Envelopes, format: &Format) -> String {
    let kind = if format.kind == envelopes.default.kind {
        String::new()
    } else {
        format!("{:?}", format.kind)
    };
    format!("{kind}ErrorEnvelope")
}

fn content(envelopes: &Envelopes, format: &Format) -> Value {
    let target = format!("#/components/schemas/{}", schema_name(envelopes, format));
    json!({ format.media_type: { "schema": { "$ref": target } } })
}

/// An operation behind the gateway.
struct Operation<'a> {
    /// As in `GET /orders`.
    label: String,
    pointer: String,
    format: &'a Format,
}

fn operations<'a>(
    spec: &Value,
    envelopes: &'a Envelopes,
    format_of: &FormatOf<'_>,
) -> Result<Vec<Operation<'a>>, String> {
    let version =
        spec["openapi"].as_str().map_or_else(|| spec["openapi"].to_string(), str::to_owned);
    if !version.starts_with("3.") {
        return Err("this is not an OpenAPI 3 document: it has no `openapi: 3.x`".into());
    }
    let mut found = Vec::new();
    for path in
        spec["paths"].as_object().into_iter().flat_map(Map::keys).filter(|it| it.starts_with('/'))
    {
        let item = resolve(spec, format!("/paths/{}", escape(path)));
        for method in METHODS {
            let (pointer, method) = (format!("{item}/{method}"), method.to_uppercase());
            let kind = spec
                .pointer(&pointer)
                .filter(|it| it.is_object())
                .and_then(|_| format_of(&method, path));
            if let Some(kind) = kind {
                found.push(Operation {
                    label: format!("{method} {path}"),
                    pointer,
                    format: envelopes.format(Some(kind)),
                });
            }
        }
    }
    Ok(found)
}

fn escape(step: &str) -> String {
    step.replace('~', "~0").replace('/', "~1")
}

/// Follows `$ref`s within the document. A cycle or a reference to another file stops it.
fn resolve(spec: &Value, mut pointer: String) -> String {
    for _ in 0..16 {
        let reference =
            spec.pointer(&pointer).and_then(|value| value["$ref"].as_str()?.strip_prefix('#'));
        match reference.filter(|target| spec.pointer(target).is_some()) {
            Some(target) => pointer = target.to_owned(),
            None => break,
        }
    }
    pointer
}

/// The statuses of an operation's error responses, each with the response that it leads to.
fn error_responses<'a>(spec: &'a Value, operation: &Operation<'_>) -> Vec<(&'a str, &'a Value)> {
    let at = format!("{}/responses", operation.pointer);
    let statuses = spec.pointer(&at).and_then(Value::as_object).into_iter().flat_map(Map::keys);
    // An operation whose only response is `default` describes its success there.
    let has_success = statuses.clone().any(|status| status.starts_with(['1', '2', '3']));
    let errors = statuses
        .filter(|status| status.starts_with(['4', '5']) || (has_success && *status == "default"));
    errors
        .filter_map(|it| {
            Some((it.as_str(), spec.pointer(&resolve(spec, format!("{at}/{}", escape(it))))?))
        })
        .collect()
}

/// Each error response that does not describe the envelope.
pub fn check(
    spec: &Value,
    envelopes: &Envelopes,
    format_of: &FormatOf<'_>,
) -> Result<Vec<String>, String> {
    let mut findings = Vec::new();
    for operation in operations(spec, envelopes, format_of)? {
        let Operation { label, format, .. } = &operation;
        let (name, wanted) = (schema_name(envelopes, format), content(envelopes, format));
        let current = spec["components"]["schemas"][&name] == schema::of(&format.template);
        let responses = error_responses(spec, &operation);
        if responses.is_empty() {
            findings.push(format!("{label}: no error response is described"));
        }
        for (status, response) in responses {
            let only = response["content"].as_object().is_some_and(|content| content.len() == 1);
            let reference = |content: &Value| content[format.media_type]["schema"]["$ref"].clone();
            if !only || reference(&response["content"]) != reference(&wanted) {
                findings.push(format!("{label} {status}: does not point at {name}"));
            } else if !current {
                findings.push(format!("{label} {status}: {name} is not what the gateway sends"));
            }
        }
    }
    Ok(findings)
}

/// Points every error response at the envelope, and adds `4XX` and `5XX` where no `default` is.
pub fn apply(
    spec: &mut Value,
    envelopes: &Envelopes,
    format_of: &FormatOf<'_>,
) -> Result<(), String> {
    for operation in operations(spec, envelopes, format_of)? {
        // A shared response is copied in, since another user of it may have another format.
        let mut responses: Vec<_> = error_responses(spec, &operation)
            .into_iter()
            .map(|(status, it)| (status.to_owned(), it.clone()))
            .collect();
        for (range, description) in
            [("4XX", "The request was refused."), ("5XX", "The request failed.")]
        {
            if !responses.iter().any(|(status, _)| status == "default" || status == range) {
                responses.push((range.into(), json!({ "description": description })));
            }
        }
        for (status, mut response) in responses {
            if !response["description"].is_string() || response.get("$ref").is_some() {
                response = json!({ "description": "An error." });
            }
            response["content"] = content(envelopes, operation.format);
            let target = spec.pointer_mut(&operation.pointer).and_then(|it| table(it, "responses"));
            target
                .ok_or_else(|| format!("{}: `responses` is not a mapping", operation.label))?
                .insert(status, response);
        }
        let name = schema_name(envelopes, operation.format);
        let schemas = table(spec, "components")
            .and_then(|it| it.entry("schemas").or_insert(json!({})).as_object_mut());
        schemas
            .ok_or("`components.schemas` is not a mapping")?
            .insert(name, schema::of(&operation.format.template));
    }
    Ok(())
}

/// The mapping at `name`, made if it is missing or empty.
fn table<'a>(parent: &'a mut Value, name: &str) -> Option<&'a mut Map<String, Value>> {
    let child = parent.as_object_mut()?.entry(name).or_insert(Value::Null);
    if child.is_null() {
        *child = json!({});
    }
    child.as_object_mut()
}
