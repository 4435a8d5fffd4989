"""What the benchmarks share: each prints its part of a page of the manual, as Markdown."""

import argparse
import ast
import hashlib
import inspect
import json
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PLOTS = ROOT / "docs" / "plots"


def section(function):
    """Print a function's docstring. Its first line is the heading, and the rest the method."""
    title, _, method = inspect.getdoc(function).partition("\n\n")
    print(f"\n## {title.removesuffix('.')}\n")
    if method:
        print(f"{method}\n")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    row(*titles)
    print("|---" * len(titles) + "|")


def table(titles, rows):
    header(*titles)
    for cells in rows:
        row(*cells)


def show_plot(name, description):
    print(f"\n![{description}](../plots/{name}.png)")


def show_figure(figure, name, description):
    figure.savefig(PLOTS / f"{name}.png", metadata={"Software": None})
    show_plot(name, description)


def egta_gym(*arguments):
    """Run a command as a user would. Gives its JSON, and its minutes by the clock."""
    command, start = [sys.executable, "-m", "egta_gym", *map(str, arguments), "--json"], time.time()
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed), (time.time() - start) / 60


def code_in(path):
    """A file's contents; of Python, without its comments and docstrings."""
    if path.suffix != ".py":
        return path.read_bytes()
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant(...)
    return "".join(
        line for line in ast.unparse(tree).splitlines() if line.strip() != "..."
    ).encode()


def source_digest():
    """Of every file in the two packages, but for compiled code."""
    digest = hashlib.sha256()
    paths = (path for name in ("egta_gym", "agents") for path in (ROOT / name).rglob("*"))
    for path in sorted(path.relative_to(ROOT) for path in paths if path.is_file()):
        if not {"__pycache__", "shipped"} & set(path.parts):
            digest.update(path.as_posix().encode() + code_in(ROOT / path))
    return digest.hexdigest()[:12]


def duration(seconds):
    unit, name = (1e-6, "us") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds / unit:.3g} {name}" if seconds / unit < 999.5 else f"1,000 {name}"


def parser_for(description, parts):
    """A parser whose arguments name some of `parts`, the functions that make the sections."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = [part.__name__.replace("_", "-") for part in parts]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; by default, all")
    parser.set_defaults(known_parts=dict(zip(names, parts, strict=True)))
    return parser


def run(parser):
    """Print each section that was asked for. One that has a parameter is given the options."""
    options = parser.parse_args()
    if unknown := set(options.parts) - set(options.known_parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in options.parts or options.known_parts:
        section(part := options.known_parts[name])
        if inspect.signature(part).parameters:
            part(options)
        else:
            part()
