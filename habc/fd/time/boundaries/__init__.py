"""The boundaries, by `boundary.kind`. Each is an `Absorber`."""

from habc.fd.time.absorber import Absorber
from habc.fd.time.boundaries.exact import Exact
from habc.fd.time.boundaries.higdon import Higdon
from habc.fd.time.boundaries.hybrid import Hybrid
from habc.fd.time.boundaries.pml import Pml
from habc.fd.time.boundaries.sponge import Sponge

KINDS: dict[str, type[Absorber]] = {
    "hybrid": Hybrid,
    "sommerfeld": Higdon,
    "higdon": Higdon,
    "sponge": Sponge,
    "pml": Pml,
    "exact": Exact,
}
