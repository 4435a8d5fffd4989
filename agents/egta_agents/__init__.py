"""Sampling policies: the published baselines, `directed`, and learned samplers.

Each loads on first use, and none needs torch. `egta_agents.auctions` has those that search for
bids.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
