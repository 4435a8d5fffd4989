"""The later baselines, by name."""

LATER_POLICIES = {
    "rg-ucb": "egta_agents.later.rg_ucb:ResponseGraphUCB",
    "psp": "egta_agents.later.psp:ProgressiveSampling",
    "quiesce": "egta_agents.later.quiesce:Quiesce",
}
