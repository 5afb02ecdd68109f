"""Use the toy as any other kind, and write down what came of it."""

import json
import sys
from importlib import import_module
from pathlib import Path

import habc
from habc.search.choose import candidates
from habc.search.families import families

folder = Path(sys.argv[1])
case = habc.Case(
    domain={"size": [400, 300]},
    medium={"speed": 1500},
    sources={"positions": [[150, 120]], "frequency": 10},
    receivers={"positions": [[300, 200]]},
    time={"duration": 0.9},
    solver={"method": "fd", "spacing": 20, "order": 8},
    boundary={"kind": "ramp", "ramp_nepers": 3},
)
seen = {"size": habc.size(case), "run": habc.run(case, verify=True, out=folder / "run").summary}
case = case.replace({"output.report": False})
# It is no match for the real kinds, so from here on it has no rivals.
for module in (candidates, import_module("habc.studies.compare")):
    module.families = lambda *given: [keys for keys in families(*given) if keys.kind == "ramp"]
seen["compare"] = habc.compare(case, out=folder / "compare", workers=1).rows
asked = case.replace({"boundary": {"kind": "auto", "tolerance": 3e-3}})
seen["auto"] = habc.run(asked, verify=True).summary
(folder / "seen.json").write_text(json.dumps(seen, default=str))
