"""The boundaries, by `boundary.kind`. Each is an `Absorber`."""

from habc.fd.absorber import Absorber
from habc.fd.boundaries.exact import Exact
from habc.fd.boundaries.higdon import Higdon
from habc.fd.boundaries.hybrid import Hybrid
from habc.fd.boundaries.pml import Pml
from habc.fd.boundaries.sponge import Sponge

KINDS: dict[str, type[Absorber]] = {
    "hybrid": Hybrid,
    "sommerfeld": Higdon,
    "higdon": Higdon,
    "sponge": Sponge,
    "pml": Pml,
    "exact": Exact,
}
