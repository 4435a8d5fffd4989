"""Gymnasium environments for finding equilibria of games that exist only as a simulator."""

import gymnasium

from egta_gym.errors import InputError, SimulatorError

__all__ = ["InputError", "SimulatorError"]
__version__ = "0.2.0"

_SAMPLING = {
    "Revealed-v0": "Revealed",
    "NoisyPure-v0": "NoisyPure",
    "NoisyMixed-v0": "NoisyMixed",
    "Certify-v0": "Certify",
    "Verify-v0": "Verify",
    "NoisyPure-v1": "NoisyPureV1",
    "NoisyMixed-v1": "NoisyMixedV1",
    "Certify-v1": "CertifyV1",
    "Verify-v1": "VerifyV1",
    "Large-v0": "Large",
    "LargeCertify-v0": "LargeCertify",
    "Rank-v0": "Rank",
}
for _id, _name in _SAMPLING.items():
    gymnasium.register(
        f"egta/{_id}",
        f"egta_gym.envs.sampling:{_name}Env",
        vector_entry_point=f"egta_gym.envs.vector:{_name}VectorEnv",
    )

for _name in ("Bid", "BestResponse", "AuctionEquilibrium"):
    gymnasium.register(
        f"egta/{_name}-v0",
        f"egta_gym.envs.auctions:{_name}Env",
        vector_entry_point="egta_gym.envs.auctions:BidVectorEnv" if _name == "Bid" else None,
    )
