"""Routes, messages, actions and configuration keys, from their JSON schemas.

Fields are named by the way to them, so a model may move or be renamed. A message or an action is
named by its `type` or `action`, and described once however many routes carry it.
"""

import json

from fastapi.routing import APIWebSocketRoute
from starlette.routing import Mount

from tests.release.surface import need

_TAGS = {"type": "message", "action": "action"}


def model_items(path, model, *, is_input):
    schema = model.model_json_schema(mode="validation" if is_input else "serialization")
    yield from _value(path, schema, schema.get("$defs", {}), is_input)


def route_items(app):
    document = app.openapi()
    models = document.get("components", {}).get("schemas", {})
    for address, operations in document["paths"].items():
        for method, operation in operations.items():
            yield from _operation(("route", f"{method.upper()} {address}"), operation, models)
    for route in _routes(app):
        if isinstance(route, APIWebSocketRoute):
            path = ("route", f"WEBSOCKET {route.path}")
            yield path, ()
            for field in route.dependant.query_params:
                yield (*path, f"query {field.alias}"), {need(field.field_info.is_required())}
        elif isinstance(route, Mount):
            yield ("route", f"FILES {route.path}"), ()
        elif not route.include_in_schema:
            for method in sorted(route.methods):
                yield ("route", f"{method} {route.path}"), ()


def _routes(router):
    for route in router.routes:
        if included := getattr(route, "original_router", None):
            yield from _routes(included)
        else:
            yield route


def _operation(path, operation, models):
    yield path, ()
    for parameter in operation.get("parameters", ()):
        here = (*path, f"{parameter['in']} {parameter['name']}")
        yield here, {need(parameter["required"])}
        yield from _value(here, parameter["schema"], models, is_input=True)
    if body := operation.get("requestBody"):
        yield (*path, "body"), {need(body.get("required"))}
        yield from _content((*path, "body"), body, models, is_input=True)
    for status, answer in operation["responses"].items():
        yield (*path, f"answer {status}"), ()
        yield from _content((*path, f"answer {status}"), answer, models, is_input=False)


def _content(path, described, models, is_input):
    for media_type, content in described.get("content", {}).items():
        yield path, {media_type}
        yield from _value(path, content.get("schema", {}), models, is_input)


def _value(path, schema, models, is_input):
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    fields = schema.get("properties", {})
    for key, kind in _TAGS.items():
        if tag := fields.get(key, {}).get("const"):
            yield path, {f"{kind} {tag}"}
            path = (kind, tag)
            break
    yield path, _accepted(schema, is_input)
    for name, field in fields.items():
        yield (*path, name), {need(name in schema.get("required", ()))} if is_input else ()
        yield from _value((*path, name), field, models, is_input)
    inner = [part for key in ("anyOf", "oneOf", "prefixItems") for part in schema.get(key, ())]
    for part in (*inner, schema.get("items"), schema.get("additionalProperties")):
        if isinstance(part, dict):
            yield from _value(path, part, models, is_input)


def _accepted(schema, is_input):
    if "const" in schema or "enum" in schema:
        return {json.dumps(choice) for choice in schema.get("enum") or [schema["const"]]}
    if is_input and schema.get("type") == "number":
        return {"number", "integer"}  # So that an integer input may widen to any number.
    return {schema["type"]} if "type" in schema else set()
