"""Gymnasium environments for finding equilibria of games that exist only as a simulator."""

import gymnasium

from egta_gym.errors import InputError, SimulatorError

__all__ = ["InputError", "SimulatorError"]
__version__ = "0.2.0"

_SAMPLING_KINDS = {
    "Revealed-v0": "revealed",
    "NoisyPure-v1": "pure",
    "NoisyMixed-v1": "mixed",
    "Certify-v1": "certify",
    "Verify-v1": "verify",
    "Large-v0": "large",
    "LargeCertify-v0": "large-certify",
    "Rank-v0": "rank",
}
for _id, _kind in _SAMPLING_KINDS.items():
    gymnasium.register(
        f"egta/{_id}",
        "egta_gym.envs.sampling:SamplingEnv",
        vector_entry_point="egta_gym.envs.vector:make_vector",
        kwargs={"kind": _kind},
    )

for _name in ("Bid", "BestResponse", "AuctionEquilibrium"):
    gymnasium.register(
        f"egta/{_name}-v0",
        f"egta_gym.envs.auctions:{_name}Env",
        vector_entry_point="egta_gym.envs.auctions:BidVectorEnv" if _name == "Bid" else None,
    )
