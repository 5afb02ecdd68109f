"""Models and images from observed data: full-waveform inversion and reverse-time migration."""

from habc.studies.inversion.conduct import invert
from habc.studies.inversion.migration import migrate
from habc.studies.inversion.outcome import Inversion

__all__ = ["Inversion", "invert", "migrate"]
