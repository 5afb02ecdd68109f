"""Lists of points, in their short forms and as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.case.point_files import read_points

POINTS = [[1680.5, 600.0], [12.25, 0.0], [4800.0, 2400.0]]
PLAIN = "1680.5,600\n12.25,0\n4800,2400\n"
SAVED = [
    PLAIN,
    "x,z\n" + PLAIN,
    "Line 3, März 2024\n\nX (m),Z (m)\n" + PLAIN + "\n,\n",
    "sep=;\nx;z\n1680,5;600\n;\n12,25;0\n4800;2400",
    "1.680,50;600,00;\n12,25;0,00;\n4.800,00;2.400,00;\n",
    '"1,680.5","600"\n"12.25","0"\n"4,800","2,400"\n',
    "1680,5\t600\n12,25\t0\n4800\t2400",
    "1680,5  600\n12,25  0\n4800  2400",
    "1680.5, 600\n12.25, 0\n4800, 2400",
    "Survey 2024\n  1.6805D+03   6.0E2\n  12.25 0\n  4800 2400\n",
    "# depth [km]  x [km]\n0.6 1.6805\n# moved\n0 0.01225\n2.4 4.8\n",
    "No,Station,Depth,SourceX,Note\n1,A 1,600,1680.5,\n2,B,0,12.25,loose\n3,C,2400,4800,\n",
    "x,z\nkm,m\n1.6805,600\n0.01225,0\n4.8,2400\n",
    ",0,1\n0,1680.5,600\n1,12.25,0\n2,4800,2400\n",
    "R1 1680.5 600\nR2 12.25 0\nR3 4800 2400\n",
    "1\u00a0680,5;600\n12,25;\u22120\n4\u202f800;2\u202f400",
    "x and z, in metres\n" + PLAIN,
    "Abstand;Tiefe\n1680,5;600\n12,25;0\n4800;2400",
]


def positions(given, folder=None):
    tables = {"medium": {}, "sources": {"positions": given}, "receivers": {"positions": [[0]]}}
    return np.array(habc.Case.from_tables(tables, folder).sources.positions)


@pytest.mark.parametrize("text", SAVED)
def test_a_list_reads_the_same_however_it_is_laid_out(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    assert positions("points.csv", tmp_path) == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_list_reads_the_same_in_any_encoding(tmp_path, encoding, end):
    (path := tmp_path / "points.csv").write_text(SAVED[2], encoding, newline=end)
    assert read_points(path).tolist() == POINTS


@given(
    points=st.lists(st.tuples(*[st.integers(0, 10**6)] * 3), min_size=1, max_size=5),
    dimension=st.integers(1, 3),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
)
def test_any_points_come_back(tmp_path_factory, points, dimension, marks):
    points = np.array(points)[:, :dimension] / 100
    rows = [{1: "x", 2: "xz", 3: "xyz"}[dimension], *([f"{x:.2f}" for x in p] for p in points)]
    path = tmp_path_factory.mktemp("points") / "points.txt"
    path.write_text("\n".join(map(marks[0].join, rows)).replace(".", marks[1]))
    assert np.array_equal(read_points(path), points)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("16B0,600\n" + PLAIN, 'line 1, column 1: "16B0" is not a number'),
        (",600\n" + PLAIN, "line 1, column 1: a value is missing"),
        ("#N/A,600\n" + PLAIN, 'line 1, column 1: "#N/A"'),
        (PLAIN + "7\n", "line 4: has 1 value where the other rows have 2"),
        (PLAIN + "7,8,9\n", "line 4: has 3 values"),
        (PLAIN + "nan,1\n", "line 4: a coordinate is not finite"),
        ("A,1,2\nB,3,4\nTotal,4,6\n", 'line 3: "Total" sums up'),
        ("1.500;600\n2.250;0\n", 'line 1: "1.500" may mean 1500 or 1.5'),
        ("1,500\t600\n2,250\t0\n", 'line 1: "1,500" may mean 1500 or 1.5'),
        ("x,elevation\n" + PLAIN, "z, which is depth"),
        ("x1,x2\n" + PLAIN, "two columns for x"),
        ("1,2,3,4\n5,6,7,8\n", "has 4 columns"),
        ("x,z\n", "holds no columns of numbers"),
        ("\0\1\2\3", "is not a text file"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(habc.InputError, match=f"sources.positions: points.csv .*{cause}"):
        positions("points.csv", tmp_path)


PIECES = ["1", "25", "000", "x", "z", "km", "e", *'\n\n\n,,;.\t "-#|', "nan", "1e999"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_points_or_a_refusal(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(text)
    try:
        points = read_points(path)
    except habc.InputError:
        return
    assert points.size > 0 and np.isfinite(points).all()


def test_lines_points_and_files_mix(tmp_path):
    (tmp_path / "more.csv").write_text(PLAIN)
    mixed = [
        {"from": [0, 0], "to": [30, 40], "count": 3},
        [7, 7],
        {"From": [0, 5], "To": [25, 5], "Spacing": 10},
        {"file": "more.csv"},
    ]
    lines = [[0, 0], [15, 20], [30, 40], [7, 7], [0, 5], [10, 5], [20, 5]]
    assert positions(mixed, tmp_path).tolist() == lines + POINTS
    assert positions({"from": [0], "to": [0.3], "spacing": 0.1})[-1] == 0.3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"from": [0], "too": [1], "count": 2}, "Did you mean to"),
        ({"from": [0], "to": [1]}, "either count or spacing"),
        ({"from": [0], "to": [1, 2], "count": 2}, "same dimension"),
        ({"from": [0], "to": [1], "count": 2.5}, "count = 2.5"),
        ({"from": [0], "to": [1], "spacing": 0}, "spacing = 0"),
        ({"from": [0], "to": [1], "count": 10**12}, "more than the limit"),
        ({"from": [0], "to": [1], "spacing": 1e-320}, "more than the limit"),
        ([1680, 600], "its own brackets"),
    ],
)
def test_a_wrong_line_is_refused(line, cause):
    with pytest.raises(habc.InputError, match=f"sources.positions: .*{cause}"):
        positions(line)
