"""The parts of peers.py. A file named `*_side.py` runs in the environment of its peer."""
