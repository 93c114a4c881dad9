"""No package reaches into another's private modules or attributes."""

import ast
from collections import defaultdict
from pathlib import Path

import opsplit

ROOT = Path(opsplit.__file__).parent
SOURCES = {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py")}


def package(path):
    return path.parts[0] if len(path.parts) > 1 else ""


def private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_internal"


def defined(node):
    """Return the attribute that a statement gives to a class, or to its instances."""
    if isinstance(node, ast.FunctionDef):
        return node.name
    if isinstance(getattr(node, "ctx", None), ast.Store):
        own = isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"
        return node.attr if own else getattr(node, "id", None)
    return None


def reaches(sources):
    nodes = [(path, node) for path, text in sources.items() for node in ast.walk(ast.parse(text))]
    owners = defaultdict(set)
    for path, node in nodes:
        owners[defined(node)].add(package(path))
    for path, node in nodes:
        if isinstance(node, ast.Attribute) and private(node.attr):
            if owners[node.attr] and package(path) not in owners[node.attr]:
                yield f"{path}: {ast.unparse(node)}"
        elif isinstance(node, ast.ImportFrom) and (node.level or "opsplit" in node.module):
            start = ("opsplit", *path.parts)[: -node.level] if node.level else ()
            _, *target = *start, *filter(None, (node.module or "").split("."))
            names = [*target[1:], *(alias.name for alias in node.names)]
            if target and target[0] != package(path) and any(map(private, names)):
                yield f"{path}: {ast.unparse(node)}"


def test_packages_keep_to_public_names_and_internal_modules():
    assert not list(reaches(SOURCES))


def test_that_check_can_fail():
    slips = [
        "from ..pde._problem import Problem",
        "from opsplit.pde import _problem",
        "problem._trusted = True",
    ]
    found = reaches({**SOURCES, Path("plots/_slip.py"): "\n".join(slips)})
    assert len(list(found)) == len(slips)
