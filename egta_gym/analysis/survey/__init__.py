"""What `analyze` finds in a fixed set of samples: by a list of the profiles, or by a model."""
