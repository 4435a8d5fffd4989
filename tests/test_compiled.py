import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from egta_gym.compiled.cache import portable_processor, shipped

HEAD = "from egta_gym.compiled import kernel\n"
TWICE = "@kernel\ndef twice():\n    return %s\n"
EXAMPLES = Path(__file__).parents[1] / "examples"
WARM_UP = """
from pathlib import Path
from egta_gym.cli import warm_up
warm_up._run_small_jobs = lambda folder: __import__("toy.outer").outer.twice()
warm_up.main(Path("built").resolve())
"""
SHIPPED = """
from pathlib import Path
from egta_gym.compiled import cache
cache.shipped = Path("built")
from toy import outer; print(outer.twice())
"""


def write(folder, module, source):
    """Write a module of the package `toy`."""
    (folder / "toy").mkdir(parents=True, exist_ok=True)
    (folder / "toy" / "__init__.py").touch()
    (folder / "toy" / f"{module}.py").write_text(source)


def run(folder, program="from toy import outer; print(outer.twice())", hash_seed=0, **variables):
    """What the program prints in a new process, and whether it had to compile anything."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONHASHSEED": str(hash_seed)}
    # The user's cache, on Linux and on macOS.
    environment |= dict.fromkeys(("XDG_CACHE_HOME", "HOME"), str(folder / "user"))
    environment |= {"EGTA_GYM_ANNOUNCE_COMPILING": secrets.token_hex()} | variables
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "Compiling" in done.stderr


def test_the_cache_is_used_but_never_stale_and_never_fatal(tmp_path):
    inner = HEAD + "@kernel\ndef value():\n    return %d\n"
    write(tmp_path, "inner", inner % 1)
    write(tmp_path, "outer", HEAD + "from toy.inner import value\n" + TWICE % "2 * value()")
    assert [run(tmp_path), run(tmp_path)] == [("2", True), ("2", False)]
    write(tmp_path, "inner", inner % 21)
    assert run(tmp_path) == ("42", True)
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(b"damaged")
    assert [run(tmp_path), run(tmp_path)] == [("42", True), ("42", False)]


# This is the only file that is edited. Every way of reading it gives {n}, which is 1 and then 2.
EDITED = """
import enum
from typing import NamedTuple
import numpy as np
from numba.extending import register_jitable
from egta_gym.compiled import kernel

SCALAR = {n}
TUPLE = (0, (0, {n}))
ARRAY = np.zeros(5000)
ARRAY[2500] = {n}
Pair = NamedTuple("Pair", [(name, int) for name in {fields}])
PAIR = Pair(1, 2)

class Level(enum.IntEnum):
    TOP = {n}

@kernel
def value():
    return {n}

@register_jitable
def helper():
    return {n}
"""
BETWEEN = """
import toy.edited as edited
from egta_gym.compiled import kernel

@kernel
def relay():
    return edited.value()

@kernel
def with_default(x=edited.SCALAR):
    return x

@kernel
def countdown(steps):
    return edited.SCALAR if steps == 0 else countdown(steps - 1)

@kernel
def ping(steps):
    if steps == 0:
        return edited.SCALAR
    return pong(steps - 1)

@kernel
def pong(steps):
    if steps == 0:
        return edited.SCALAR
    return ping(steps - 1)

def enclose(held):
    @kernel
    def enclosed():
        return held
    return enclosed

enclosed = enclose(edited.SCALAR)
"""
READINGS = {
    "scalar": "SCALAR",
    "nested_tuple": "TUPLE[1][1]",
    "array": "ARRAY[2500]",
    "enum": "Level.TOP.value",
    "constant_of_a_module": "edited.SCALAR",
    "constant_of_a_module_in_a_module": "between.edited.SCALAR",
    "kernel_of_a_module": "edited.value()",
    "comprehension": "[value() for _ in range(2)][0]",
    "nested_function": "(lambda: value())()",
    "kernel_of_a_kernel": "relay()",
    "plain_function": "helper()",
    "default": "with_default()",
    "closure": "enclosed()",
    "caller_of_a_recursive_kernel": "countdown(len(ARRAY) % 7)",
    "named_tuple_built": "Pair(1, 2).first",
    "named_tuple_constant": "PAIR.first",
}
READERS = """
from toy import between, edited
from toy.between import countdown, enclosed, ping, relay, with_default
from toy.edited import ARRAY, PAIR, SCALAR, TUPLE, Level, Pair, helper, value
from egta_gym.compiled import kernel

@kernel
def named_tuple_argument(pairs):
    return pairs[0].first

@kernel
def literal_countdown():
    return countdown(3)
"""
APART = """
import numpy as np
from egta_gym.compiled import kernel

@kernel
def sign():
    # It is not recursive, though it mentions its own name.
    return 7 * np.sign(np.pi)
"""
REPORT = """
import json
from toy import apart, readers
arguments = {"named_tuple_argument": [(readers.PAIR,)], "countdown": [3], "ping": [3]}
report = {}
for name in %r:
    reader = apart.sign if name == "sign" else getattr(readers, name)
    result = reader(*arguments.get(name, []))
    report[name] = [result, "loaded" if reader.stats.cache_hits else "compiled"]
print(json.dumps(report))
"""
AFFECTED = [*READINGS, "named_tuple_argument"]
RECURSIVE = ["countdown", "literal_countdown", "ping"]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Each kernel's result and origin in four processes. The edit comes after the second."""
    folder = tmp_path_factory.mktemp("kernels")
    kernels = (f"@kernel\ndef {name}():\n    return {text}\n" for name, text in READINGS.items())
    write(folder, "readers", READERS + "".join(kernels))
    write(folder, "between", BETWEEN)
    write(folder, "apart", APART)
    program, printed = REPORT % [*AFFECTED, *RECURSIVE, "sign"], []
    for n, fields in ((1, ["first", "second"]), (2, ["second", "first"])):
        write(folder, "edited", EDITED.format(n=n, fields=fields))
        printed += [run(folder, program, hash_seed)[0] for hash_seed in (n, n + 2)]
    return [json.loads(text) for text in printed]


@pytest.mark.parametrize("name", AFFECTED)
def test_a_kernel_is_compiled_again_just_when_something_in_it_changes(reports, name):
    expected = [[1, "compiled"], [1, "loaded"], [2, "compiled"], [2, "loaded"]]
    assert [report[name] for report in reports] == expected


@pytest.mark.parametrize("name", RECURSIVE)
def test_recursive_kernels_follow_an_edit_and_never_crash(reports, name):
    assert [report[name][0] for report in reports] == [1, 1, 2, 2]


def test_an_edit_leaves_the_kernels_of_modules_that_do_not_import_it(reports):
    assert [report["sign"] for report in reports] == [[7, "compiled"], *[[7, "loaded"]] * 3]


def test_an_edit_under_a_running_process_does_not_spoil_the_cache(tmp_path):
    write(tmp_path, "inner", "N = 1")
    write(tmp_path, "outer", HEAD + "from toy.inner import N\n" + TWICE % "2 * N")
    edits = "from toy import outer; open('toy/inner.py', 'w').write('N = 5')\n"
    assert [run(tmp_path, edits + "print(outer.twice())"), run(tmp_path)] == [
        ("2", True),
        ("10", True),
    ]


def test_a_constant_is_followed_through_a_package_that_loads_lazily(tmp_path):
    write(tmp_path, "outer", HEAD + "from . import (\n    N,\n)\n" + TWICE % "2 * N")
    lazy = "import lazy_loader\n__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)"
    write(tmp_path, "__init__", lazy)
    (tmp_path / "toy" / "__init__.pyi").write_text("from .inner import N as N")
    for n in (1, 2):
        write(tmp_path, "inner", f"N = {n}")
        assert run(tmp_path) == (str(2 * n), True)


def test_a_kernel_that_its_source_does_not_describe_is_never_kept(tmp_path):
    made = "def make(n):\n    return kernel(lambda: n)\none, two = make(1), make(2)\n"
    write(tmp_path, "outer", HEAD + made)
    (tmp_path / "alone.py").write_text(HEAD + TWICE % 4)
    program = "import alone; from toy.outer import one, two; print(one(), two(), alone.twice())"
    assert run(tmp_path, program) == ("1 2 4", True) and not list(tmp_path.rglob("*.nbc"))


def test_code_filed_under_another_key_is_not_used(tmp_path):
    for n in (2, 4):
        write(tmp_path, "outer", HEAD + TWICE % n)
        assert run(tmp_path) == (str(n), True)
    shutil.rmtree(tmp_path / "user")
    first, second = (tmp_path / "toy" / "__pycache__").glob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])
    assert run(tmp_path) == ("4", True)


def test_a_copy_and_a_fresh_installation_both_keep_the_cache(tmp_path):
    source = HEAD + TWICE % 2
    first, copy, fresh = (tmp_path / name for name in ("first", "copy", "fresh"))
    for folder in (first, fresh):
        write(folder, "outer", source)
    assert run(first) == ("2", True)
    shutil.move(first / "user", fresh / "user")
    shutil.copytree(
        first, copy, copy_function=shutil.copyfile
    )  # With new times, as on a new machine.
    assert [run(copy), run(fresh)] == [("2", False)] * 2


def test_shipped_code_serves_an_empty_cache_unless_the_processor_lacks_what_it_needs(tmp_path):
    write(tmp_path, "outer", HEAD + TWICE % 2)
    run(tmp_path, WARM_UP)
    assert run(tmp_path, SHIPPED, NUMBA_CACHE_DIR="empty") == ("2", False)
    assert run(tmp_path, SHIPPED, NUMBA_CACHE_DIR="empty", NUMBA_BOUNDSCHECK="1") == ("2", True)
    modern = "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.2,+xsave"
    assert portable_processor(modern) == "x86-64-v3"
    assert portable_processor(modern.replace("+avx2", "-avx2")) == "generic"


def test_a_small_analysis_and_run_need_no_kernel_but_those_that_were_shipped(tmp_path):
    if not shipped.is_dir():
        pytest.skip("the package was built without compiled kernels")
    program = (
        "from egta_gym.api import analyze, solve; from egta_gym.games import Structure\n"
        f"analyze({str(EXAMPLES / 'matches.csv')!r})\n"
        "solve(lambda a, rng: {r: {s: rng.normal() for s in a[r]} for r in a}, "
        "Structure.symmetric(3, 2), epsilon=0.5)"
    )
    assert run(tmp_path, program, NUMBA_CACHE_DIR="empty") == ("", False)


def test_of_a_command_s_processes_that_compile_only_one_says_so(tmp_path):
    program = "from egta_gym.compiled.cache import announce_compiling; announce_compiling()"
    said = [run(tmp_path, program, EGTA_GYM_ANNOUNCE_COMPILING=name)[1] for name in "aab"]
    assert said == [True, False, True]
