"""The policies of the three sampling papers, by name."""

PAPER_POLICIES = {
    "evi": "egta_agents.mixed.evi:EVI",
    "ecvi": "egta_agents.mixed.ecvi:ECVI",
    "equilibrium-weighted": "egta_agents.mixed.weighted:EquilibriumWeighted",
    "igs": "egta_agents.pure.igs:IGS",
    "mrfs": "egta_agents.revealed.mrfs:MRFS",
    "tabu": "egta_agents.revealed.tabu:Tabu",
    "cibef": "egta_agents.stopping.cibef:CIBEF",
    "cibsr": "egta_agents.stopping.cibsr:CIBSR",
    "sem": "egta_agents.stopping.sem:SEM",
    "eqc": "egta_agents.stopping.eqc:EQC",
}
