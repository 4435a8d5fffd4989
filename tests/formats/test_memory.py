"""Reading and writing take memory for the payoffs that exist, not for profiles times strategies."""

import tracemalloc

import numpy as np
import pytest

from egta_gym.formats import read_game, write_game

NAMES = 200
DENSE_BYTES = 8 * NAMES * NAMES * (NAMES + 1) // 2


def log(rng):
    pairs = rng.integers(NAMES, size=(2000, 2))
    return "a,b,winner\n" + "".join(f"n{a},n{b},a\n" for a, b in pairs)


def matrix(rng):
    rates = np.where(rng.random((NAMES, NAMES)) < 0.3, "0.5", "-")
    return "\n".join(map(",".join, rates))


@pytest.mark.parametrize("make", [log, matrix])
def test_no_dense_array_is_made(make, read, tmp_path):
    read("a,b,winner\nx,y,x\n")  # Compiling takes memory too.
    read("strategy_1,payoff_1\nx,1\n")
    tracemalloc.start()
    try:
        file = read(make(np.random.default_rng(0)))
        for name in ("game.json", "game.csv"):
            write_game(file, tmp_path / name)
            assert read_game(tmp_path / name).game.total == file.game.total
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < DENSE_BYTES * 0.75
