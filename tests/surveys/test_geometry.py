"""Each shot's own receivers, from a list, a table or SEG-Y; and shots of several sources."""

import csv
import pickle

import numpy as np
import pytest
import segyio

import habc
from habc.errors import InputError
from tests.surveys.setups import BASE, SOLVERS, gap

SOURCES = BASE.sources.positions
SPREADS = [[[60, 33], [333.25, 251]], [[20, 40]], [[90, 10], [130, 10], [170, 10]]]
RAGGED = BASE.replace({"sources.firing": "shots", "receivers": {"spreads": SPREADS}})
ROWS = [
    (*source, *point) for source, spread in zip(SOURCES, SPREADS, strict=True) for point in spread
]


def from_file(spreads, **changes):
    return BASE.replace({"sources.positions": None, "receivers": {"spreads": spreads}} | changes)


def table(folder, header, rows, name="line.csv"):
    (path := folder / name).write_text("\n".join([header, *(",".join(map(str, r)) for r in rows)]))
    return path


@pytest.mark.parametrize("name", ["elastic", "fem", "frequencies"])
def test_groups_with_their_own_spreads_are_their_shots_one_by_one(name):
    case = BASE.replace(SOLVERS[name] | {"sources.delays": [0, 0.02, 0]})
    shots = {"sources.firing": "shots", "sources.groups": [7, 7, 3]}
    result = habc.run(case.replace(shots | {"receivers": {"spreads": SPREADS[:2]}}))
    for shot, fired in enumerate([[2], [0, 1]]):
        alone = {"positions": np.array(SOURCES)[fired], "delays": [0, 0.02][: len(fired)]}
        alone = {f"sources.{key}": value for key, value in alone.items()}
        expected = habc.run(case.replace(alone | {"receivers.positions": SPREADS[shot]})).recorded
        assert gap(result.recorded[shot, :, : len(SPREADS[shot])], expected[0]) < 1e-11
    assert not result.recorded[1, :, 1].any() and np.isnan(result.receivers[1, 1]).all()


def test_the_echo_of_a_group_is_predicted_as_one_wave():
    """Level with a dipole there is next to no direct wave, so there its echo counts for much."""
    dipoles = {"positions": [[170, 106], [170, 94], [230, 106], [230, 94]], "frequency": 10}
    dipoles |= {"amplitudes": [1, -1, 1, -1], "groups": [1, 1, 2, 2], "firing": "shots"}
    changes = {"sources": dipoles, "receivers": {"offsets": [[-120, 3]]}, "domain.top": "open"}
    summary = habc.run(BASE.replace(changes), verify=True).summary
    expected, measured = (summary[k]["receiver_integral"] for k in ("expected_errors", "errors"))
    assert 1 / 4 < expected / measured < 4


def test_offsets_count_from_a_groups_first_source():
    shots = {"sources.firing": "shots", "sources.groups": [1, 2, 1]}
    case = BASE.replace(shots | {"receivers": {"offsets": [[-20, 5]]}})
    assert case.receiver_positions().tolist() == [[[103, 106]], [[187, 93]]]


@pytest.mark.parametrize("vertical", ["depth", "height"])
def test_segy_goes_out_through_segyio_and_comes_back_as_the_geometry(tmp_path, vertical):
    output = {"formats": ["segy", "csv"], "report": False}
    first = habc.run(
        RAGGED.replace({"output": output, "domain.vertical": vertical}), out=tmp_path / "a"
    )
    with segyio.open(path := tmp_path / "a" / "traces.sgy", ignore_geometry=True) as file:
        su, up = segyio.su, 1 if vertical == "height" else -1
        sx, depth, height, gx, gz = (
            file.attributes(key)[:] / 1e4 for key in (su.sx, su.sdepth, su.selev, su.gx, su.gelev)
        )
        assert np.array_equal(np.column_stack([sx, up * (height - depth), gx, up * gz]), ROWS)
        assert file.attributes(su.fldr)[:].tolist() == [1, 1, 2, 3, 3, 3]
        assert gap(file.trace[4], first.traces[2, :, 1]) < 1e-6
    again = habc.run(from_file(path, **{"domain.vertical": vertical}))
    assert np.array_equal(again.traces, first.traces)

    loaded = habc.Result.load(tmp_path / "a")
    assert loaded.case == first.case == pickle.loads(pickle.dumps(first.case))
    assert np.array_equal(loaded.receivers, first.receivers, equal_nan=True)
    with (tmp_path / "a" / "traces.csv").open() as file:
        filled = {row[0]: sum(map(bool, row[2:])) for row in list(csv.reader(file))[1:]}
    assert filled == {"1": 2, "2": 1, "3": 3}


@pytest.mark.parametrize(
    ("suffix", "endian"), [("sgy", "big"), ("sgy", "little"), ("su", "little")]
)
def test_the_headers_of_another_program(tmp_path, suffix, endian):
    """With scalars, a source below a raised surface, a repeated shot and an auxiliary trace."""
    su, spec = segyio.su, segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = 1, range(9), 4, endian
    traces = [(1, 1, 1505), (1, 4, 0), (1, 1, 2505), (2, 1, 1505)]
    with segyio.create(path := tmp_path / f"line.{suffix}", spec) as file:
        for index, (record, code, x) in enumerate(traces):
            places = {su.sx: 1000, su.gx: x, su.sy: 77, su.gy: 77, su.scalco: -10}
            places |= {su.sdepth: 3, su.selev: 1, su.gelev: -4, su.scalel: 10}
            file.header[index] = {
                su.tracl: index + 1,
                su.fldr: record,
                su.trid: code,
                su.ns: 9,
            } | places
            file.trace[index] = np.zeros(9, np.float32)
    if suffix == "su":
        path.write_bytes(path.read_bytes()[3600:])
    case = from_file(path)
    assert case.sources.positions == ((100, 20), (100, 20))
    expected = [[[150.5, 40], [250.5, 40]], [[150.5, 40], [np.nan] * 2]]
    assert np.array_equal(case.receiver_positions(), expected, equal_nan=True)
    assert from_file({"file": path, "gz": 7}).receiver_positions()[0, 1].tolist() == [250.5, 7]
    with pytest.warns(habc.HabcWarning, match="receivers.spreads"):
        fixed = BASE.replace({"receivers.positions": path})
    assert fixed.receivers.positions == ((150.5, 40), (250.5, 40))


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("sx,sz,gx,gz", lambda r: r, {}),
        ("Receiver Depth,x_r (cm),SourceX,z_s", lambda r: (r[3], 100 * r[2], *r[:2]), {}),
        ("shot,sx,sy,sdepth,gx,gy,gelev", lambda r: (f"S{r[0]}", r[0], 5, *r[1:3], 5, -r[3]), {}),
        ("", lambda r: (9, *r), {"columns": ["line", "sx", "sz", "gx", "gz"]}),
    ],
)
def test_a_table_gives_the_whole_survey(tmp_path, header, row, keys):
    by_receiver = [ROWS[index] for index in (0, 2, 3, 1, 4, 5)]
    case = from_file({"file": table(tmp_path, header, map(row, by_receiver))} | keys)
    assert case.sources == RAGGED.sources
    assert case.receiver_positions() == pytest.approx(RAGGED.receiver_positions(), nan_ok=True)


def test_a_table_gives_groups_and_the_case_may_pick_shots(tmp_path):
    rows = [(5, 10, 20, 30, 40), (5, 15, 20, 30, 40), (2, 50, 20, 60, 40)]
    case = from_file(table(tmp_path, "shot,sx,sz,gx,gz", rows))
    assert case.sources.groups == (1, 1, 2)
    assert case.receiver_positions().tolist() == [[[30, 40]], [[60, 40]]]
    some = from_file(table(tmp_path, "sx,sz,gx,gz", ROWS), **{"sources.positions": SOURCES[1::-1]})
    assert some.receivers == RAGGED.replace({"receivers.spreads": SPREADS[1::-1]}).receivers


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("", ROWS, r'columns = \["sx"'),
        ("sx,gx", [(1, 2)], "no column for sz.*give sz = "),
        ("sx,sy,sz,gx,gy,gz", [(1, 2, 3, 4, 5, 6)], 'differ in y.*axes = "xz"'),
        ("sx,sz,gx,gz,ReceiverX", [(1, 2, 3, 4, 5)], "two columns for gx"),
        ("shot,sx,sz,gx,gz", [(1, 1, 2, 3, 4), (1, 2, 2, 4, 4)], "shot 1, with different"),
        ("sx,sz,gx,gz", [(1, 2, 3, 4), (1, 2, "nan", 4)], "line 3"),
        ("sx,sz,gx,gz", [(1, 2, 3, 4), (5, 2, 3, 4), (5, 2, 500, 4)], r"\[1\]\[1\].*outside"),
    ],
)
def test_a_table_is_refused(tmp_path, header, rows, message):
    with pytest.raises(InputError, match=f"receivers.spreads.*{message}"):
        habc.size(from_file(table(tmp_path, header, rows)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receivers.spreads": SPREADS[:2]}, "2 given, and the shots are 3"),
        ({"receivers.spreads": SPREADS[0]}, "at index 0.*not of points"),
        ({"receivers.spreads": np.full((3, 1, 2), np.nan)}, "index 0 is empty"),
        ({"receivers.spreads": np.ones((3, 1, 3))}, "2-D"),
        ({"receivers.spreads": "none.sgy"}, "none.sgy cannot be read"),
        ({"receivers.spreads": {"file": "a.csv", "column": []}}, "Did you mean columns"),
        ({"sources.firing": "together"}, 'firing = "shots"'),
        ({"sources.groups": [1, 2]}, "groups has 2"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        habc.size(RAGGED.replace(changes))


def test_sources_that_are_not_the_files_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no shot at \[123.0, 90.0\].*Leave sources.positions"):
        from_file(table(tmp_path, "sx,sz,gx,gz", ROWS), **{"sources.positions": [[123, 90]]})
