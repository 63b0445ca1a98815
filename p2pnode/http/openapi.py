"""The OpenAPI description, worked out from the routes and the results' own types."""

import dataclasses
import re
import types
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from p2pnode_protocol.field_kinds import Schema

from ..models.catalogue import model_names
from ..results import VerdictChange
from .access import ADMIN_TOKEN_FILE, BLOCKLIST_TOKEN_FILE, TOKEN_FILE, Need
from .inputs import BODY_BYTES
from .route import Route

_JSON = "application/json"
_PLAIN_TYPES = {
    str: "string",
    float: "number",
    int: "integer",
    bool: "boolean",
    dict: "object",
    types.NoneType: "null",
}
_SECURITY: dict[Need, list[Schema]] = {
    Need.NOTHING: [],
    Need.EITHER_TOKEN: [{"token": []}, {"blocklistToken": []}, {"adminToken": []}],
    Need.TOKEN: [{"token": []}, {"adminToken": []}],
    Need.ADMIN: [{"adminToken": []}],
}
_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer", "description": f"The home's {TOKEN_FILE}"},
    "adminToken": {
        "type": "http",
        "scheme": "bearer",
        "description": f"The home's {ADMIN_TOKEN_FILE}. It is taken only over loopback",
    },
    "blocklistToken": {
        "type": "apiKey",
        "in": "query",
        "name": "token",
        "description": f"The home's {BLOCKLIST_TOKEN_FILE}",
    },
}


@dataclasses.dataclass
class Error:
    error: str
    field: str | None


def describe(routes: Iterable[Route]) -> Schema:
    paths: dict[str, Schema] = {}
    named: dict[str, Schema] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, named)
    _schema(VerdictChange, named)
    return {
        "openapi": "3.1.0",
        "info": {"title": "p2pnode", "version": version("p2pnode")},
        "paths": paths,
        "components": {"schemas": named, "securitySchemes": _SCHEMES},
    }


def _operation(route: Route, named: dict[str, Schema]) -> Schema:
    def response(description: str, kind: object) -> Schema:
        media_type, kind = (kind, str) if isinstance(kind, str) else (_JSON, kind)
        content = {media_type: {"schema": _schema(kind, named)}}
        return {"description": description, "content": content}

    operation: Schema = {
        "operationId": re.sub(r"(?:\W|v1)+", "_", route.target.lower()),
        "summary": route.summary,
        "security": _SECURITY[route.need],
        "responses": {
            "200": response("The result", route.returns),
            **{status: response(meaning, Error) for status, meaning in _failures(route).items()},
            "default": response("What went wrong, and in which field", Error),
        },
    }
    fields = {name: field.schema for name, field in route.fields.items()}
    if "model" in fields:  # Programs can register more at any time.
        fields["model"] = fields["model"] | {"enum": model_names()}
    if route.method == "GET":
        parameters = [
            {"name": name, "in": "query", "required": name in route.required, "schema": one}
            for name, one in fields.items()
        ]
        for header, name in route.headers.items():
            parameters.append({"name": header, "in": "header", "schema": fields[name]})
        return operation | {"parameters": parameters}
    content = {_JSON: {"schema": _object(fields, route.required) | {"additionalProperties": False}}}
    body = {"description": "A null counts as left out", "required": bool(route.required)}
    return operation | {"requestBody": body | {"content": content}}


def _failures(route: Route) -> dict[str, str]:
    failures = {
        "400": "A field is bad, missing or unknown, or a rating's fields are too long together",
        "403": "The token is too weak, or the call comes from where it may not",
        "503": "The node has stopped, or is busy",
    }
    if route.need is not Need.NOTHING:
        failures["401"] = "No valid token"
    if route.bad_input == 409:
        failures["409"] = "It does not fit the node's state, as when there is no such peer"
    if route.reaches_out:
        failures["502"] = "What it names cannot be reached"
    if route.method != "GET":
        failures["413"] = f"The body is over {BODY_BYTES:,} bytes"
    return dict(sorted(failures.items()))


def _object(properties: Schema, required: Iterable[str]) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required)}


def _schema(kind: Any, named: dict[str, Schema]) -> Schema:
    """Dataclasses are added to `named`, and referred to."""
    container, parts = get_origin(kind), get_args(kind)
    if container in (list, tuple):
        return {"type": "array", "items": _schema(parts[0], named)}
    if container in (dict, Mapping):
        return {"type": "object", "additionalProperties": _schema(parts[1], named)}
    if container in (Union, types.UnionType):
        return {"anyOf": [_schema(part, named) for part in parts]}
    if container is Literal:
        return {"type": "string", "enum": list(parts)}
    if kind in _PLAIN_TYPES:
        return {"type": _PLAIN_TYPES[kind]}
    fields = {name: _schema(hint, named) for name, hint in get_type_hints(kind).items()}
    named[kind.__name__] = _object(fields, fields)
    return {"$ref": f"#/components/schemas/{kind.__name__}"}
