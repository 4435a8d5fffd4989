"""What a run has to say while it goes on."""

from egta_gym.simulators.attempts import log
from egta_gym.text import printable


def warn(*notes: str) -> None:
    """Log each note as a warning, in a form that is safe for a terminal."""
    for note in notes:
        log.warning("%s", printable(note, keep="\n"))
