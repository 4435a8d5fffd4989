"""How large a candidate's true regret can be."""
