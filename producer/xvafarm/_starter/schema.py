"""The book's JSON Schema, made from the classes that validate it.

`python -m xvafarm._starter.schema > docs/book.schema.json` renews the published copy.
"""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from xvafarm._reading.named_tables import FUNDING_FIELDS, TABLE_FIELDS
from xvafarm._reading.settings import Tables
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import Market
from xvafarm_models.jobs.registry import MODELS, model_named

Schema = dict[str, Any]

_FILE = {"type": "string", "description": "The name of a file, relative to the book."}
_TABLE = {"type": "string", "pattern": r"\.[A-Za-z]{3,4}$", "description": "The name of a table."}
_TABLES_BY_NAME = ("fixings", *FUNDING_FIELDS)
_FILED_PARTS = ("market", "counterparties", "netting_sets", "trades")
_NUMBER_AS_TEXT = r"^[-+]?(([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?( ?(%|bps?))?|\.?inf)$"


class _AsWritten(GenerateJsonSchema):
    """Describes what a user may write, which is more than what the parsed book holds."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _NUMBER_AS_TEXT}

    def int_schema(self, schema: Any) -> Schema:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": _NUMBER_AS_TEXT}

    def str_schema(self, schema: Any) -> Schema:
        return {"type": ["string", "number"]}

    def function_before_schema(self, schema: Any) -> Schema:
        """Such validators take a time for a number, and one name for a list of names."""
        inner = super().function_before_schema(schema)
        if "enum" in inner:  # It has other spellings too.
            return {"type": "string", "examples": inner["enum"]}
        if inner.get("type") == "array":
            return {"anyOf": [inner, inner["items"]]}
        return {"type": ["string", "number"]} if "number" in inner.get("type", ()) else inner

    def tagged_union_schema(self, schema: Any) -> Schema:
        choices = {tag: self.generate_inner(choice) for tag, choice in schema["choices"].items()}
        key = schema["discriminator"]
        return _chosen_by(key, choices) if isinstance(key, str) else {"anyOf": list(choices.values())}

    def model_schema(self, schema: Any) -> Schema:
        return {
            key: value for key, value in super().model_schema(schema).items() if key not in ("description", "title")
        }


def _chosen_by(key: str, choices: Mapping[str, Schema]) -> Schema:
    """With if and then, an editor complains of the one choice that was meant."""
    cases = [
        {"if": {"properties": {key: {"const": name}}, "required": [key]}, "then": choice}
        for name, choice in choices.items()
    ]
    return {"type": "object", "properties": {key: {"enum": list(choices)}}, "required": [key], "allOf": cases}


def _as_overlay(schema: Schema, definitions: Schema) -> Schema:
    """What a merge patch may put here: null, or the same with nothing required. Adds to `definitions`."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if f"{name}Overlay" not in definitions:
            definitions[f"{name}Overlay"] = _as_overlay(definitions[name], definitions)
        return {"$ref": f"#/$defs/{name}Overlay"}
    if choices := schema.get("anyOf") or [case["then"] for case in schema.get("allOf", ())]:
        return {"anyOf": [_as_overlay(choice, definitions) for choice in choices]}
    if "type" not in schema:
        return {}
    patch = {key: value for key, value in schema.items() if key not in ("required", "default", "const")}
    patch["type"] = sorted({"null", *([schema["type"]] if isinstance(schema["type"], str) else schema["type"])})
    if "enum" in schema:
        patch["enum"] = [*schema["enum"], None]
    if "properties" in schema:
        patch["properties"] = {key: _as_overlay(inner, definitions) for key, inner in schema["properties"].items()}
    if isinstance(schema.get("additionalProperties"), dict):
        patch["additionalProperties"] = _as_overlay(schema["additionalProperties"], definitions)
    return patch


def _allow_tables(definitions: Schema) -> None:
    """A table's name may stand for a mapping by tenor or date; in `_TABLES_BY_NAME`, also for each of its values."""
    for definition in definitions.values():
        properties = definition.get("properties", {})
        for name in properties.keys() & {*TABLE_FIELDS, *_TABLES_BY_NAME}:
            choices = properties[name].get("anyOf", [properties[name]])
            if not any("anyOf" in choice or choice.get("type") == "object" for choice in choices):
                continue
            by_name = [choice for choice in choices if name in _TABLES_BY_NAME and choice.get("type") == "object"]
            for choice in by_name:
                choice["additionalProperties"] = {"anyOf": [choice["additionalProperties"], _TABLE]}
            default = {key: value for key, value in properties[name].items() if key == "default"}
            properties[name] = {"anyOf": [*choices, _TABLE], **default}


def book_schema() -> Schema:
    settings = {name: model_named(name).settings for name in MODELS}
    kinds: list[type[BaseModel]] = [Book, Market, Tables, *settings.values()]
    references, found = models_json_schema([(kind, "validation") for kind in kinds], schema_generator=_AsWritten)
    definitions = found["$defs"]
    parts = definitions.pop("Book")["properties"] | {"market": references[Market, "validation"]}
    for private in ("BuiltMarket", "Closures", "Index"):
        del definitions[private]
    analytic = _chosen_by("model", {name: references[kind, "validation"] for name, kind in settings.items()})
    parts |= {
        "as_of": {"type": "string", "description": "The valuation date, such as 2026-01-15."},
        "name": {"type": ["string", "number"]},
        "analytics": {"type": "object", "additionalProperties": analytic},
        **{part: {"anyOf": [_FILE, parts[part]]} for part in _FILED_PARTS},
    }
    parts["trades"]["anyOf"].append({"type": "array", "items": _FILE, "minItems": 1})
    _allow_tables(definitions)
    whole = {"type": "object", "properties": parts, "additionalProperties": False}
    overlay = _as_overlay(whole, definitions)
    parts |= {
        "scenarios": {"type": "object", "additionalProperties": overlay},
        "tables": references[Tables, "validation"],
    }
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": "An XVA Farm book",
        "type": "object",
        "properties": parts,
        "required": ["currency"],
        "additionalProperties": False,
        "$defs": definitions,
    }


def schema_text() -> str:
    return _dumped(book_schema(), "") + "\n"


def _dumped(value: Any, indent: str) -> str:
    """Short entries stay on one line, which keeps the file readable."""
    flat = json.dumps(value)
    if len(flat) <= 160 or not isinstance(value, dict):
        return flat
    lines = (f"{indent}  {json.dumps(key)}: {_dumped(inner, indent + '  ')}" for key, inner in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    print(schema_text(), end="")
