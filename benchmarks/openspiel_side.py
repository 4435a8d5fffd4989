"""OpenSpiel's half of peers.py: seconds per sample of ResponseGraphUCB, and its means, as JSON."""

import json
import sys
import time

import numpy as np
from open_spiel.python.algorithms import response_graph_ucb, response_graph_ucb_utils

chances = np.array(json.loads(sys.argv[1]))
interval = {"hoeffding": "ucb-standard", "clopper-pearson": "clopper-pearson-ucb"}[sys.argv[2]]
game = response_graph_ucb_utils.BernoulliGameSampler(chances.shape[1:], chances, [0, 1])
sampler = response_graph_ucb.ResponseGraphUCB(game, "count-weighted", interval, 0.1)
start = time.process_time()
taken = sampler.run(verbose=False, max_total_iterations=int(sys.argv[3]))["interactions"]
print(json.dumps([(time.process_time() - start) / taken, np.array(sampler.mu).tolist()]))
