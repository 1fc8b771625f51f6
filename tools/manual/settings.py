"""The settings, from the JSON schema of their pydantic models."""

import json
import re
from collections.abc import Iterator
from typing import Any

from lmemarket.scenarios.settings import Settings
from tools.manual.markdown import anchor, blocks, code, table

Schema = dict[str, Any]

TOP, SELECTION = "Top level", "Selection"
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
# A model's docstring starts by naming its table, which here is the heading.
NAMING = re.compile(r"^\w+ `\[.*?\]` table[.:]\s*|^`\[.*?\]`:\s*")


def settings(model: type = Settings) -> str:
    schema = model.model_json_schema()
    own_first = [*model.__annotations__, *schema["properties"]]
    schema["properties"] = {key: schema["properties"][key] for key in own_first}
    return _Page(schema.get("$defs", {})).sections(schema)


class _Page:
    """A section for each model, under the first key that holds it."""

    def __init__(self, models: dict[str, Schema]) -> None:
        self.models = models
        self.shown: list[tuple[str, Schema]] = []
        self.titles = {SELECTION: "Selections"} if SELECTION in models else {}

    def sections(self, root: Schema) -> str:
        self._name_tables(root, "")
        tables = sorted(self.titles, key=lambda name: name == SELECTION)
        return blocks(
            self._section(TOP, root),
            *(self._section(self.titles[name], self.models[name]) for name in tables),
        )

    def _name_tables(self, model: Schema, path: str) -> None:
        for key, field in model["properties"].items():
            for name, holder in _models_in(field):
                if name not in self.titles:
                    inner = f"{path}{key}{'.NAME' * (holder == 'object')}"
                    self.titles[name] = f"`[[{inner}]]`" if holder == "array" else f"`[{inner}]`"
                    self._name_tables(self.models[name], f"{inner}.")

    def _section(self, title: str, model: Schema) -> str:
        rows, shared = [], []
        for key, field in model["properties"].items():
            is_repeated = "." in title and (key, field) in self.shown
            if is_repeated or self._is_described_elsewhere(key, field, model):
                shared.append(key)
                continue
            if "description" not in field:
                if not any(_models_in(field)):
                    raise ValueError(f"{title}: the setting {key} needs a docstring.")
                if title == TOP:
                    continue  # its section says it all
            self.shown.append((key, field))
            default = "required" if key in model.get("required", ()) else _default(field)
            values = " or ".join(dict.fromkeys(self._values(field)))
            rows.append((f"`{key}`", values, default, field.get("description", "")))
        about = NAMING.sub("", model.get("description", ""))
        return blocks(
            f"{'###' if '.' in title else '##'} {title}",
            about[:1].upper() + about[1:],
            table(("Key", "Takes", "Default", "Meaning"), rows),
            f"It takes these keys as other tables do: {code(shared)}." if shared else "",
        )

    def _is_described_elsewhere(self, key: str, field: Schema, model: Schema) -> bool:
        selection = self.models.get(SELECTION, model)
        if model is not selection and selection["properties"].get(key) == field:
            return True
        others = (each.get("properties", {}).get(key, {}) for each in self.models.values())
        is_inherited = field.get("default", ...) is None and "description" not in field
        return is_inherited and "description" in model and any("description" in o for o in others)

    def _values(self, field: Schema) -> Iterator[str]:
        kind = field.get("type")
        if "anyOf" in field:
            for each in field["anyOf"]:
                yield from self._values(each)
        elif "$ref" in field:
            title = self.titles[_name(field)]
            yield f"[{'selection' if _name(field) == SELECTION else 'table'}](#{anchor(title)})"
        elif "enum" in field or "const" in field:
            yield code(map(json.dumps, field.get("enum") or [field["const"]]))
        elif kind in ("array", "object"):
            item = field.get("items") or field.get("additionalProperties")
            inner = " or ".join(self._values(item)) if isinstance(item, dict) else ""
            inner = re.sub(r"\b(table|selection|number|text)\b", r"\1s", inner or "values")
            yield f"list of {inner}" if kind == "array" else f"{inner} by name"
        elif kind not in (None, "null"):
            bounds = [f"{sign} {field[key]:g}" for key, sign in BOUNDS.items() if key in field]
            yield f"{TYPES.get(kind, kind)} {', '.join(bounds)}".strip()


def _name(reference: Schema) -> str:
    return reference["$ref"].rpartition("/")[2]


def _models_in(field: Any, holder: str = "") -> Iterator[tuple[str, str]]:
    """Each model's name, and the type of what holds it."""
    if not isinstance(field, dict):
        return
    if "$ref" in field:
        yield _name(field), holder
    for each in (*field.get("anyOf", ()), field.get("items"), field.get("additionalProperties")):
        yield from _models_in(each, field.get("type", holder))


def _default(field: Schema) -> str:
    value = field.get("default")
    if value is None or value == [] or isinstance(value, dict):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"
