"""Every experiment, by name."""

from egta_gym.reproductions import (
    auctions,
    auctions_equilibria,
    calibration,
    information,
    noisy_search,
    search,
    stopping,
    verification,
)
from egta_gym.reproductions.experiment import Experiment

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        *information.EXPERIMENTS,
        *search.EXPERIMENTS,
        *noisy_search.EXPERIMENTS,
        *calibration.EXPERIMENTS,
        *verification.EXPERIMENTS,
        *stopping.EXPERIMENTS,
        *auctions.EXPERIMENTS,
        *auctions_equilibria.EXPERIMENTS,
    )
}
