"""Run small studies, after rewording every sentence in the code if asked, and save the results.

Usage: python reworded.py STUDIES.json RESULTS.json [reword]

Each piece of prose has its letters rotated by an amount that depends on its place in the file, so
two copies of one phrase no longer match, and nothing matches a part of a sentence.
"""

import ast
import json
import re
import sys
import zlib
from importlib.machinery import SourceFileLoader
from pathlib import Path
from string import ascii_lowercase

# `steps.ensembles` is left out, since its only strings with a space are the purposes of seeds.
REWORDED = re.compile(
    r"hatgsa\.(analyses\.(?!methods)|assembly\.|steps\.(?!ensembles)|dynamics\.|reasons"
    r"|report\.(phrases|glossary|spreads)|indices\.notes"
    r"|sampling\.other_ranges|study\.(dependence|overrides))"
)


class Rewording(ast.NodeTransformer):
    def visit_Call(self, node):
        # The purpose from which a seed is derived is a key, and not prose.
        return node if getattr(node.func, "attr", "") == "seed_for" else self.generic_visit(node)

    def visit_Constant(self, node):
        # The names of internal symbols, which start with '#', are not prose.
        if isinstance(text := node.value, str) and " " in text and not text.startswith("#"):
            shift = 1 + zlib.crc32(f"{node.lineno}:{node.col_offset}".encode()) % 25
            rotated = str.maketrans(
                ascii_lowercase, ascii_lowercase[shift:] + ascii_lowercase[:shift]
            )
            parts = re.split(r"({[^{}]*})", text)  # The fields of a template keep their names.
            parts[::2] = [part.translate(rotated) for part in parts[::2]]
            node.value = "".join(parts)
        return node


def reword_on_import():
    get_code = SourceFileLoader.get_code

    def reworded_code(loader, name):
        if not REWORDED.match(name):
            return get_code(loader, name)
        tree = Rewording().visit(ast.parse(loader.get_source(name)))
        return compile(tree, loader.path, "exec")

    SourceFileLoader.get_code = reworded_code


def results_of(model, keys):
    """Return every table as CSV, the report without its methods, and the sizes that were chosen."""
    from hatgsa.assembly.final_steps import ReportSettings
    from hatgsa.assembly.pages import study_report
    from hatgsa.assembly.registry import OPTIONS
    from hatgsa.assembly.session import Session
    from hatgsa.model.build import read_model
    from hatgsa.study.config import study_of

    session = Session(study_of(OPTIONS, read_model(Path(model)), keys))
    tables = {name: session.tables[name] for name in session.tables if name != "formulas"}
    settings = ReportSettings.of(session.study)
    settings.analyses.remove("methods")
    return {name: table.to_csv() for name, table in tables.items()} | {
        "report": study_report(settings, tables, {}, {})[0],
        "sizes": f"{session.study.lhs_runs} {session.study.sobol_blocks}",
    }


if __name__ == "__main__":
    studies, target, *reword = sys.argv[1:]
    if reword:
        reword_on_import()
    wanted = json.loads(Path(studies).read_text())
    Path(target).write_text(json.dumps({name: results_of(*x) for name, x in wanted.items()}))
