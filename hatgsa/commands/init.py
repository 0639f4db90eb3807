"""`hatgsa init`."""

import ast
import inspect
import json
import shlex
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from hatgsa.assembly.registry import OPTIONS
from hatgsa.errors import InputError, Problem, suggest
from hatgsa.files import PACKAGE, write_text
from hatgsa.model.build import built_in_names, find_model
from hatgsa.model.schema import ModelSpec
from hatgsa.reading.validation import Section

STARTER = PACKAGE / "starter"


class _SchemaWithDescriptions(GenerateJsonSchema):
    """Adds the fields' docstrings. Pydantic would read them at import, slowing every command."""

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described, section = super().model_schema(schema), schema["cls"]
        for name, text in _docstrings(section).items():
            key = section.model_fields[name].alias or name
            if key in described["properties"]:  # An internal field is left out of the schema.
                described["properties"][key]["description"] = text
        return described


def _docstrings(section: type) -> dict[str, str]:
    docstrings = {}
    for owner in reversed(section.__mro__):
        if (
            issubclass(owner, Section)
            and vars(sys.modules[owner.__module__]).get(owner.__name__) is owner
        ):
            (tree,) = ast.parse(inspect.getsource(owner)).body
            for pair in pairwise(ast.iter_child_nodes(tree)):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        docstrings[name] = inspect.cleandoc(text)
    return docstrings


def write_project(folder: Path, source: str | None) -> None:
    if source is not None and source not in built_in_names():
        raise InputError(
            Problem(f"'{source}' is not a built-in model", suggest(source, built_in_names()))
        )
    files = {}
    for name, schema, template in (
        ("model", ModelSpec, find_model(source) if source else STARTER / "model.yaml"),
        ("config", OPTIONS.config_schema, STARTER / "config.yaml"),
    ):
        # Editors with YAML support read this first line, and then complete and check the keys.
        header = f"# yaml-language-server: $schema=schemas/{name}.schema.json\n"
        files[folder / f"{name}.yaml"] = header + template.read_text(encoding="utf-8")
        described = {
            "$schema": "https://json-schema.org/draft/2020-12/schema"
        } | schema.model_json_schema(schema_generator=_SchemaWithDescriptions)
        files[folder / f"schemas/{name}.schema.json"] = json.dumps(described, indent=1) + "\n"
    hint = "choose a new folder; nothing was written"
    if taken := [path for path in files if path.exists()] or ([folder] if folder.is_file() else []):
        raise InputError(Problem("already exists", hint, str(path)) for path in taken)
    for path, text in files.items():
        write_text(path, text)
    print(f"Wrote model.yaml and config.yaml in {folder}. Edit the model, then:\n")
    print(f"  cd {shlex.quote(str(folder))}\n  hatgsa check model.yaml\n  hatgsa run config.yaml")
