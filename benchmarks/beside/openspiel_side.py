"""OpenSpiel's half of peers.py: seeded runs of ResponseGraphUCB on a game of wins and losses.

    python openspiel_side.py CHANCES INTERVAL DELTA SAMPLES RUNS

It prints one JSON document: the seconds per sample, and the samples by run and profile.
"""

import json
import random
import sys
import time

import numpy as np
from open_spiel.python.algorithms import response_graph_ucb, response_graph_ucb_utils

chances = np.array(json.loads(sys.argv[1]))
interval = {"hoeffding": "ucb-standard", "clopper-pearson": "clopper-pearson-ucb"}[sys.argv[2]]
delta, samples, runs = float(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5])
game = response_graph_ucb_utils.BernoulliGameSampler(chances.shape[1:], chances, [0, 1])
seconds, counts = 0.0, []
for seed in range(runs):
    # OpenSpiel takes no generator. It draws from the two global ones.
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    # By default its delta is for one interval at one time, and so is that of `rg-ucb`.
    sampler = response_graph_ucb.ResponseGraphUCB(game, "count-weighted", interval, delta)
    start = time.process_time()
    sampler.run(verbose=False, max_total_iterations=samples)
    seconds += time.process_time() - start
    counts.append(sampler.count[0].astype(int).ravel().tolist())
print(json.dumps({"seconds": seconds / int(np.sum(counts)), "counts": counts}))
