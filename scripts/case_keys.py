"""Print docs/case-keys.md from the schema of the case. `make docs` runs this."""

from collections.abc import Iterator

from pydantic import BaseModel

from habc.boundaries.base import Keys
from habc.case import Case
from habc.case.acquisition import PlaneWave, Samples
from habc.case.boundary import BoundaryTable, kinds_that_take
from habc.case.domain import Facets
from habc.case.gridded import Crop, Gridded
from habc.case.medium import Region
from habc.case.spreads import Spreads
from habc.schema.forms import describe, forms_of, listing
from habc.schema.section import Applies

HEAD = """\
<!-- Written by `make docs` from habc/case/. Change the schema, not this page. -->

# Case keys

Units are SI, and paths start at the case file. An unknown key is refused. A key that the chosen
method, boundary or equation does not use is named in a warning. [Inputs](inputs.md) has examples.
"""
INNER_TABLES: dict[type[BaseModel], str] = {
    Facets: "condition",
    Gridded: "grid",
    Crop: "crop",
    Region: "region",
    Samples: "wavelet",
    PlaneWave: "plane wave",
    Spreads: "geometry",
}


def page() -> str:
    tables = {forms_of(Case, name)[0].table: f"`[{name}]`" for name in Case.model_fields}
    tables |= {table: f"A {name}" for table, name in INNER_TABLES.items()}
    return "\n".join([HEAD, *(section(table, title) for table, title in tables.items() if table)])


def section(table: type[BaseModel], title: str) -> str:
    purpose = " ".join(str(table.__doc__).split())
    head = "| Key | Values | Default | Meaning |\n|---|---|---|---|"
    return "\n".join([f"## {title}\n\n{purpose}\n\n{head}", *rows(table), ""])


def rows(table: type[BaseModel]) -> Iterator[str]:
    for key, field in table.model_fields.items():
        forms = forms_of(table, key)
        values = describe(forms)
        for form in (inner for outer in forms for inner in (outer, *outer.items)):
            if form.table:
                name = INNER_TABLES[form.table]
                link = f"[{name}{'' if form in forms else 's'}](#a-{name.replace(' ', '-')})"
                values = values.replace("table" if form in forms else "tables", link)
        meaning = " ".join([*str(field.description).split(), *uses(table, key)])
        default = "required" if field.is_required() else shown(field.default)
        yield f"| `{key}` | {values} | {default} | {meaning.replace('|', '&#124;')} |"


def shown(default: object) -> str:
    if default is None or default == ():
        return ""
    if isinstance(default, str):
        return f'`"{default}"`'
    return f"`{str(default).lower()}`" if isinstance(default, bool) else f"`{default:g}`"


def uses(table: type[BaseModel], key: str) -> Iterator[str]:
    marks = table.model_fields[key].metadata
    mark = next((mark for mark in marks if isinstance(mark, Applies)), Applies())
    is_own = table is BoundaryTable and key not in Keys.model_fields
    kinds = kinds_that_take(key) if is_own else ()
    users = {"method": mark.methods, "boundary": kinds, "equation": mark.equations}
    if named := [f"{what} {listing(names, 'or')}" for what, names in users.items() if names]:
        yield f"*For {'; '.join(named)}.*"


if __name__ == "__main__":
    print(page(), end="")
