"""The baselines that came after the three sampling papers."""
