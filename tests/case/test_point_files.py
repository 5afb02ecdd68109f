"""Which columns of other programs' lists are the coordinates."""

import gzip

import pytest

import habc
from tests.advice import advised, objection

POINTS = ((100, 50), (200, 50))


def case_with(keys):
    listed = {"positions": {key: value for key, value in keys.items() if "." not in key}}
    domain = {"vertical": keys.get("domain.vertical", "depth")}
    return habc.Case(domain=domain, medium={}, sources=listed, receivers=listed)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("2\n100.0 50.0\n200.0 50.0\n", None),
        ("Receivers\n2\nx z\n100 50\n200 50\n", None),
        ("x (miles),z/ft\n0.0621371192,164.041995\n0.1242742385,164.041995", None),
        ("7 50 100\n8 50 200", [3, 2]),
        ("7 0.05 100\n8 0.05 200", ["number", "depth (km)", "x"]),
        ("a,b (km),c\n7,0.1,50\n8,0.2,50", ["b", "C"]),
    ],
)
def test_a_list_gives_its_points(tmp_path, text, columns):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(text.encode()))
    found = case_with({"file": path, "columns": columns}).receivers.positions
    assert sum(found, ()) == pytest.approx(sum(POINTS, ()))


@pytest.mark.parametrize("header", ["sx,sz,gx,gz", "SourceX,SourceDepth,ReceiverX,ReceiverDepth"])
def test_a_table_of_traces_gives_each_role_its_own(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"{header}\n500,10,100,50\n500,10,200,50")
    case = case_with({"file": path})
    assert (case.sources.positions, case.receivers.positions) == (((500, 10),), POINTS)


@pytest.mark.parametrize(
    "text",
    [
        "S1 XX 100.0 50.0 0.0 0.0\nS2 XX 200.0 50.0 0.0 0.0",
        "2\n100 0 50 0 5 1\n200 0 50 0 5 1",
        "x,elevation\n100,50\n200,50",
    ],
)
def test_the_advice_leads_to_the_points(tmp_path, text):
    (path := tmp_path / "STATIONS").write_text(text)
    assert objection(case_with, {"file": path})
    assert case_with(advised(case_with, {"file": path})).receivers.positions == POINTS


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("name,easting,northing,elevation\nA,100,250,0", None, "northing is no depth"),
        ("easting,northing\n100,250", None, "northing, which is no depth"),
        ("lon,lat\n10.5,60.1", None, "in degrees"),
        ("3\n100 50\n200 50", None, "3, which is not the count of the 2 rows"),
        ("x,z (fathoms)\n1,2", None, 'unknown unit "fathoms"'),
        ("x,z\n100,50 m\n200,50 m", None, 'line 2, column 2: "50 m"'),
        ("100,(50)\n200,(50)", None, "line 1, column 2"),
        ("S1 XX 100 50 0 20", None, r"columns = \[4, 3, 6\]"),
        ("x,z\n1,2", ["x", "depth"], 'no single column "depth"'),
        ("1,2", [0, 1], "from 1 to 2"),
        ("1,2", "xz", "Give a list"),
    ],
)
def test_a_list_is_refused(tmp_path, text, columns, cause):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(habc.InputError, match=cause):
        case_with({"file": path, "columns": columns})


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("STATIONS_2d", 3, (100_000, 120_000)),
        ("source_OVER.dat", 190, (550, 50)),
        ("receiver_OVER.dat", 384, (550, 50)),
    ],
)
def test_real_lists(data, name, count, first):
    points = case_with(advised(case_with, {"file": data / "geometry" / name})).sources.positions
    assert (len(points), points[0]) == (count, first)
