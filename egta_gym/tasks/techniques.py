"""What a run may do besides plain sampling, and the one table of what goes together."""

from enum import Enum


class Technique(Enum):
    """Each value is what a message calls it."""

    PAIRING = "pairing (--paired)"
    CONTROL_VARIATES = "control variates (--feature-mean)"
    SELF_PLAY = "a constant sum (--constant-sum)"
    PROOF = "a proved bound (--proved)"
    REDUCTION = "a reduction (--reduce)"
    SUMMARIES = "samples that are known only as summaries"


_NEEDS_INDEPENDENCE = "A proof needs independent samples, as they were simulated."
_NEEDS_WHOLE_RUNS = "A sample of a reduced game is put together from several simulations."
_NEEDS_RAW_SAMPLES = "Begin from a game file that has none."

CLASHES = {
    (Technique.PAIRING, Technique.CONTROL_VARIATES): (
        "Pairing already cancels the luck that features would explain."
    ),
    (Technique.PAIRING, Technique.PROOF): _NEEDS_INDEPENDENCE,
    (Technique.PAIRING, Technique.REDUCTION): _NEEDS_WHOLE_RUNS,
    (Technique.PAIRING, Technique.SUMMARIES): _NEEDS_RAW_SAMPLES,
    (Technique.CONTROL_VARIATES, Technique.PROOF): _NEEDS_INDEPENDENCE,
    (Technique.CONTROL_VARIATES, Technique.REDUCTION): _NEEDS_WHOLE_RUNS,
    (Technique.CONTROL_VARIATES, Technique.SUMMARIES): _NEEDS_RAW_SAMPLES,
}
"""The pairs that a run refuses, each with the reason."""

ADJUSTMENTS = Technique.PAIRING, Technique.CONTROL_VARIATES, Technique.SELF_PLAY
"""These only save simulations, so a run goes without any that its task cannot use. An episode has
one, and takes the first."""
