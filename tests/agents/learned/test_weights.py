import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from egta_agents.learned import weights
from egta_agents.learned.network import initial_weights, tolerated_risk
from egta_agents.learned.strategists import STRATEGISTS
from egta_agents.registry import make_policy
from egta_gym.bench.suites import TASKS
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.tasks import Task

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_the_second_version_of_the_file_still_acts_as_it_did():
    game = EmpiricalGame(Structure.symmetric(2, 2))
    for profile, rows in enumerate([[[1, 0], [3, 0]], [[0, 5], [1, 2], [2, 2]], [[0, 1]]]):
        game.add(profile, rows)
    networks = weights.load(FIXTURES / "sampler-v2.safetensors").networks
    pinned = {
        "certify": [-8.75, 10.75, 16.16],
        "mixed": [12.46, 16.3, 17.72],
        "pure": [11.26, 15.16, 17.27],
    }
    for kind, expected in pinned.items():
        task = Task(kind, game.structure, 9, epsilon=0.5)
        strategist = STRATEGISTS[kind](networks[kind], task, np.random.default_rng(0))
        np.testing.assert_allclose(strategist.scores(game), expected, atol=1e-2)
    assert tolerated_risk(networks["certify"], 0.95, 0.01) == pytest.approx(0.00443, rel=1e-2)


def flipped(content):
    return content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]


def rewritten(path, change):
    with safetensors.safe_open(path, "numpy") as file:
        about = json.loads(file.metadata()["egta_gym"])
    arrays = safetensors.numpy.load_file(path)
    change(arrays, about)
    return safetensors.numpy.save(arrays, {"egta_gym": json.dumps(about)})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda path: b"", "damaged"),
        (lambda path: path.read_bytes()[:-100], "damaged"),
        (lambda path: flipped(path.read_bytes()), "damaged"),
        (lambda path: pickle.dumps({"a": 1}), "not a safetensors file"),
        (lambda path: safetensors.numpy.save({"a": np.zeros(2)}), "not written by egta-gym"),
        (lambda path: rewritten(path, lambda arrays, _: arrays.pop("pure.out")), "damaged"),
        (lambda path: rewritten(path, lambda _, about: about.update(heads=7)), "damaged"),
        (lambda path: rewritten(path, lambda _, about: about.update(heads=[[]])), "damaged"),
        (
            lambda path: rewritten(path, lambda _, about: about.update(version=3)),
            "version 3.*Upgrade",
        ),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_unusable_files_get_a_clear_error(tmp_path, version, content, message):
    path = tmp_path / "mine.safetensors"
    path.write_bytes(content(FIXTURES / f"sampler-v{version}.safetensors"))
    with pytest.raises(InputError, match=f"mine.safetensors.*{message}"):
        make_policy(path)


def test_weights_refuse_a_kind_of_task_that_they_never_met(tmp_path):
    path = tmp_path / "pure.safetensors"
    weights.save(
        weights.Checkpoint({"pure": initial_weights("pure", np.random.default_rng(0))}), path
    )
    with pytest.raises(InputError, match="not trained for mixed"):
        TASKS["mixed-8x3"].check(make_policy(path))


def test_the_shipped_weights_are_small():
    assert weights.SHIPPED.stat().st_size < 1_000_000
