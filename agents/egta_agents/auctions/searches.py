"""The best-response searches by name, for the equilibrium policies that are built on one."""

from egta_agents.auctions.annealing import Annealing
from egta_agents.auctions.cma_es import CmaEs
from egta_agents.auctions.objectives import ResponseSearch
from egta_agents.auctions.stochastic_approximation import StochasticApproximation
from egta_gym.errors import unknown

_SEARCHES: dict[str, type[ResponseSearch]] = {
    "annealing": Annealing,
    "stochastic-approximation": StochasticApproximation,
    "cma-es": CmaEs,
}


def named_search(name: str, form: str, common: bool | None) -> ResponseSearch:
    """With `common` None, the search keeps its own default."""
    if name not in _SEARCHES:
        raise unknown("search", name, _SEARCHES)
    make = _SEARCHES[name]
    return make(form=form, common=make.common if common is None else common)
