"""Comparing what a release offered with what is offered now. More is fine; less is not."""

from collections.abc import Iterator
from typing import Any

_JSON_TYPES = {str: "text", int: "number", float: "number", bool: "flag"}


def broken(before: dict[str, Any], now: dict[str, Any], where: str = "") -> Iterator[str]:
    """A line for each fact that is gone or differs, and for each parameter newly required."""
    for key, old in before.items():
        place = f"{where} > {key}" if where else key
        if key not in now:
            yield f"{place} is gone"
        elif isinstance(old, dict) and isinstance(now[key], dict):
            yield from broken(old, now[key], place)
            if key == "parameters":
                for name, facts in now[key].items():
                    if name not in old and not facts.get("optional"):
                        yield f"{place} > {name} is new, and required"
        elif old != now[key]:
            yield f"{place} was {old}, and is {now[key]}"


def shape(value: Any, path: str = "$") -> dict[str, bool]:
    """Every path into a JSON value, with the type found there. A null promises only its key."""
    found = {path: True}
    if isinstance(value, dict):
        for key, part in value.items():
            found |= shape(part, f"{path}.{key}")
    elif isinstance(value, list):
        for part in value:
            found |= shape(part, f"{path}[]")
    elif value is not None:
        found[f"{path} as {_JSON_TYPES[type(value)]}"] = True
    return found


def routes(spec: dict[str, Any]) -> dict[str, Any]:
    """What an OpenAPI description promises, in the form that `broken` compares."""

    def facts(schema: dict[str, Any]) -> dict[str, Any]:
        if "$ref" in schema:
            return facts(spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        found: dict[str, Any] = {}
        for choice in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
            found |= facts(choice)
        types = schema.get("type", [])
        found |= {f"as {one}": True for one in ([types] if isinstance(types, str) else types)}
        found |= {f"value {one}": True for one in schema.get("enum", ())}
        found |= {f".{name}": facts(one) for name, one in schema.get("properties", {}).items()}
        for part in ("items", "additionalProperties"):
            if isinstance(schema.get(part), dict):
                found[part] = facts(schema[part])
        return found

    def parameter(schema: dict[str, Any], is_required: bool) -> dict[str, Any]:
        return facts(schema) | ({} if is_required else {"optional": True})

    def operation(given: dict[str, Any]) -> dict[str, Any]:
        parameters = {
            f"{one['name']} in {one['in']}": parameter(one["schema"], one.get("required", False))
            for one in given.get("parameters", ())
        }
        if "requestBody" in given:
            body = given["requestBody"]["content"]["application/json"]["schema"]
            for name, one in body["properties"].items():
                parameters[name] = parameter(one, name in body.get("required", ()))
        gives = {
            f"{status} {media}": facts(content["schema"])
            for status, response in given["responses"].items()
            for media, content in response.get("content", {}).items()
        }
        access = {name: True for one in given["security"] for name in one} or {"open": True}
        return {"parameters": parameters, "gives": gives, "access": access}

    return {
        f"{method.upper()} {path}": operation(given)
        for path, methods in spec["paths"].items()
        for method, given in methods.items()
    }
