"""Gymnasium environments for finding equilibria of games that exist only as a simulator."""

import gymnasium

from egta_gym.errors import InputError, SimulatorError

__all__ = ["InputError", "SimulatorError"]
__version__ = "0.1.0"

for _name in ("Revealed", "NoisyPure", "NoisyMixed", "Certify", "Verify"):
    gymnasium.register(
        f"egta/{_name}-v0",
        f"egta_gym.envs.sampling:{_name}Env",
        vector_entry_point=f"egta_gym.envs.vector:{_name}VectorEnv",
    )
for _name in ("Bid", "BestResponse", "AuctionEquilibrium"):
    gymnasium.register(
        f"egta/{_name}-v0",
        f"egta_gym.envs.auctions:{_name}Env",
        vector_entry_point="egta_gym.envs.auctions:BidVectorEnv" if _name == "Bid" else None,
    )
