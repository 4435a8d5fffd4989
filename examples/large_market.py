"""Find an equilibrium of a double auction among 100 traders, and certify it.

The game has 4.6 million profiles, of which a few thousand are simulated. With --sides, 50 buyers
and 50 sellers are two roles, which makes 100 billion.
"""

import argparse

from egta_gym.api import solve
from egta_gym.simulators.markets import DoubleAuction


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a rougher answer, in seconds")
    parser.add_argument("--sides", action="store_true", help="buyers and sellers as two roles")
    options = parser.parse_args()

    market = DoubleAuction(traders=(50, 50) if options.sides else 100)
    # Values and costs run from 0 to 100.
    found = solve(market, epsilon=2.0 if options.quick else 0.5, seed=0)

    for role, shares in found.mixture.items():
        played = (f"{strategy} {share:.1%}" for strategy, share in shares.items() if share)
        print(f"{role}: {', '.join(played)}")
    verdict = "Certified" if found.certified else "Not certified"
    print(f"{verdict} after {found.simulations:,} simulations: regret <= {found.regret_bound:.2f}.")
    print(found.guarantee)


if __name__ == "__main__":
    main()
