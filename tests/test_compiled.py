import os
import subprocess
import sys

HEAD = "from egta_gym.compiled import kernel\n"


def run(folder):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"EGTA_GYM_ANNOUNCE_COMPILING": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", "import outer; print(outer.twice())"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout.strip(), "Compiling" in done.stderr


def test_the_cache_is_used_but_never_stale_and_never_fatal(tmp_path):
    inner = HEAD + "@kernel\ndef value():\n    return %d\n"
    (tmp_path / "inner.py").write_text(inner % 1)
    (tmp_path / "outer.py").write_text(
        HEAD + "from inner import value\n@kernel\ndef twice():\n    return 2 * value()\n"
    )
    assert [run(tmp_path), run(tmp_path)] == [("2", True), ("2", False)]
    (tmp_path / "inner.py").write_text(inner % 21)
    assert run(tmp_path) == ("42", True)
    for entry in (tmp_path / "__pycache__").glob("*.nb?"):
        entry.write_bytes(b"damaged")
    assert [run(tmp_path), run(tmp_path)] == [("42", True), ("42", False)]
