"""A line simulator whose losses take longer than its other outcomes. It needs only Python.

Each of the n players who are `insured` gets 90 - n. Each who goes `bare` gets 100 - n, less
20 / chance if a storm comes. All have normal noise of sd 3. So all should insure, though most runs
say otherwise. The configuration gives the storm's `chance`, the seconds that a `slow` and a `quick`
run take, and the `seed`.
"""

import json
import random
import sys
import time

for line in sys.stdin:
    request = json.loads(line)
    settings, played = request["configuration"], request["assignment"]["all"]
    rng = random.Random(settings["seed"])
    storm = "bare" in played and rng.random() < settings["chance"]
    pay = {"insured": 90, "bare": 100 - storm * 20 / settings["chance"]}
    time.sleep(settings["slow" if storm else "quick"])
    print(json.dumps({"all": {s: rng.gauss(pay[s] - n, 3) for s, n in played.items()}}), flush=True)
