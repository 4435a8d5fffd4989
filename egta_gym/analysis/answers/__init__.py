"""From a belief to a profile, a mixture or a verdict."""
