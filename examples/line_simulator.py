"""A simulator that speaks the line protocol: commuters choose a road, and crowds slow it down.

    egta-gym solve --game examples/commute.json --simulator "python examples/line_simulator.py" \\
        --epsilon 0.5 --store commute.db --jobs 2

With --quick, it answers one request of its own, to show what is said.
"""

import json
import random
import sys

# Minutes on an empty road, and more for each car on it.
ROADS = {"motorway": (10, 6), "high street": (16, 3), "back lanes": (24, 1)}


def simulate(request):
    settings, players = request["configuration"], []
    rng = random.Random(settings.get("seed"))
    for road, cars in request["assignment"]["commuters"].items():
        empty, per_car = ROADS[road]
        for _ in range(cars):
            minutes = empty + per_car * cars + rng.expovariate(1 / settings["delay"])
            players.append({"role": "commuters", "strategy": road, "payoff": -minutes})
    return {"players": players}


if __name__ == "__main__":
    lines = sys.stdin
    if "--quick" in sys.argv:
        lines = ['{"configuration": {"delay": 4}, "assignment": {"commuters": {"motorway": 5}}}']
        print(*lines)
    for line in lines:
        print(json.dumps(simulate(json.loads(line))), flush=True)
