"""The auction policies by name."""

AUCTION_POLICIES: dict[str, str] = {
    "random-bid": "egta_agents.auctions.random_bid:RandomBid",
    "shading-bandit": "egta_agents.auctions.shading_bandit:ShadingBandit",
    "random-slope": "egta_agents.auctions.random_slope:RandomSlope",
    "annealing": "egta_agents.auctions.annealing:Annealing",
    "stochastic-approximation": (
        "egta_agents.auctions.stochastic_approximation:StochasticApproximation"
    ),
    "cma-es": "egta_agents.auctions.cma_es:CmaEs",
    "iterated-response": "egta_agents.auctions.iterated_response:IteratedResponse",
    "regret-search": "egta_agents.auctions.regret_search:RegretSearch",
    "damped-response": "egta_agents.auctions.damped_response:DampedResponse",
}
