"""Put the toy's two files among the kinds and adapters, in every process that has this folder on
its path. So a sweep's workers find them too."""

from pathlib import Path

import habc.boundaries
import habc.fd.boundaries

habc.boundaries.__path__.append(str(Path(__file__).with_name("kind")))
habc.fd.boundaries.__path__.append(str(Path(__file__).with_name("adapter")))
