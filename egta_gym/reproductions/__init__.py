"""The published experiments, and the one rule by which a rerun agrees with them."""
