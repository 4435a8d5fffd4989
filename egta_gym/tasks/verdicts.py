"""The one wording of a verdict, whatever the claim."""


def verdict(
    claim: str,
    confidence: float,
    ending: str | None,
    *,
    proviso: str | None = None,
    doubt: str | None = None,
) -> str:
    """What has been shown of a claim, such as "regret is within epsilon 2", in a sentence.

    `ending` is that of a run, or None if there was no run and the samples bear no certificate.
    """
    if doubt and ending != "running":
        return "Not certified: these samples can support no bound."
    shown = f"at {100 * confidence:g}% confidence" + (f", {proviso}" if proviso else "")
    return {
        "certified": f"Certified: {claim}, {shown}.",
        "refuted": f"Refuted: it is not so that {claim}, {shown}.",
        "running": f"In progress: the samples do not yet show that {claim}.",
        "budget": f"Not certified: the budget ran out before it was shown that {claim}.",
        "stopped": f"Not certified: the policy stopped before it was shown that {claim}.",
        None: f"Not certified: the samples do not show that {claim}.",
    }[ending]
