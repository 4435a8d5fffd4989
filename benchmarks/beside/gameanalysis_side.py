"""gameanalysis's half of peers.py. It runs under Python 3.8, and prints one JSON document."""

import json
import resource
import sys
import warnings

import numpy as np
from gameanalysis import bootstrap, gamereader, nash, regret


def processor_time():
    """With that of the children, since gameanalysis forks even for one process."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(work, repeats=1):
    start = processor_time()
    for _ in range(repeats):
        result = work()
    return np.asarray(result).tolist(), (processor_time() - start) / repeats


warnings.simplefilter("ignore")
np.random.seed(0)  # noqa: NPY002  Its finders start from the global generator.
with open(sys.argv[1]) as file:
    game = gamereader.load(file)
mixture = np.array(json.loads(sys.argv[2]))
works = {
    "mixed_nash": lambda: timed(lambda: nash.mixed_nash(game, processes=1)),
    "mixed_equilibria": lambda: timed(lambda: nash.mixed_equilibria(game, "fast", processes=1)),
    "regret": lambda: timed(lambda: regret.mixture_regret(game, mixture), 2000),
    "bootstrap": lambda: timed(lambda: bootstrap.mixture_regret(game, mixture, 1000, processes=1)),
}
print(json.dumps({name: work() for name, work in works.items()}))
