"""The value of information: what one more sample of each profile is worth."""
