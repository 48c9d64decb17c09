import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_text import LsmTextError, series
from lsm_text.series._reading import read_named

pytestmark = pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
CLOCKS = {
    None: None,
    "t": lambda row: f"{row * 0.5}",
    "Datum": lambda row: f"{row + 1:02d}.03.2024",
    "when": lambda row: f"2024-03-01T{row:02d}:00:00",
    "Date": lambda row: f"{row + 1}/2/2024",
}


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(text.encode(saved_as))
        return series.read_series(tmp_path / "data.csv", **options)

    return read


@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(list(CLOCKS)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "# logged by the mill\n", "Measurements\n\n"]),
)
def test_tables_as_spreadsheets_save_them(read, seed, width, marks, clock, encoding, title):
    values = np.random.default_rng(seed).normal(0, 50, (20, width)).round(2)
    delimiter, decimal = marks
    rows = [[f"Höhe{column}" for column in range(width)]]
    rows += [[f"{value:.2f}".replace(".", decimal) for value in row] for row in values]
    if clock:
        stamps = [CLOCKS[clock](row) for row in range(20)]
        stamps = [stamp.replace(".", decimal) for stamp in stamps] if clock == "t" else stamps
        rows = [[stamp, *row] for stamp, row in zip([clock, *stamps], rows, strict=True)]
    text = title + "".join(delimiter.join(row) + "\r\n" for row in rows)
    np.testing.assert_array_equal(read(text, encoding), values)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5\n-2\n3e2\n", {}, [[1.5], [-2], [300]]),
        ("0,7.5\n1,3.5\n2,9.5\n", {}, [[7.5], [3.5], [9.5]]),
        ("a;b\n1.234,5;2\n7,5;1\n3;9\n", {}, [[1234.5, 2], [7.5, 1], [3, 9]]),
        ('a,b\n"1,234.5",2\n7,1\n3,9\n', {}, [[1234.5, 2], [7, 1], [3, 9]]),
        ("a,note\n5,dry\n1,\n4,wet\n", {}, [[5], [1], [4]]),
        ("1,5\n2,5\n", {"decimal": ","}, [[1.5], [2.5]]),
        ("T,p\n20.5,3\n19.5,1\n22.0,2\n", {}, [[20.5, 3], [19.5, 1], [22, 2]]),
        ("a,b,c\n5,2,x\n1,7,y\n4,3,z\n", {"columns": ["B", 1]}, [[2, 5], [7, 1], [3, 4]]),
        ("date,a\n2024-03-01,1\n2024-02-01,5\n2024-01-01,2\n", {}, [[2], [5], [1]]),
        ('"d","n"\n"2024-01",5\n"2024-02",7\n', {}, [[5], [7]]),
        ("a,notes,b\n5,,1\n1,,2\n4,,0\n", {}, [[5, 1], [1, 2], [4, 0]]),
        ('a,note\n5,"wet,\n3,4 ""so""\nvery"\n1,a 5" nail\n4,x\n', {}, [[5], [1], [4]]),
        ("t,a\n1,4\n2,1\n3,7\n9,2\n", {"uneven": True}, [[4], [1], [7], [2]]),
    ],
)
def test_readings(read, text, options, expected):
    assert read(text, **options).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n5,\n3,4\n", "row 3, b: a gap"),
        ("a\nNaN\n2\n5\n", "row 2, a: 'NaN' marks a gap"),
        ("a\n1\n4\n\n2\n7\n", "row 4: a gap"),
        ("t,a\n1,4\n2,1\n3,7\n5,2\n6,0\n", "row 5: a gap"),
        ("a,b\n1,2\n5,high\n3,4\n", "row 3, b: 'high' is not a number"),
        ("a,b\n1,2\n5,1,8\n3,4\n", "row 3: more than"),
        ("1,5\n2,5\n", "--decimal"),
        ("t,a\n1,4\n2,1\n3,7\nTotal,12\n", "row 5: 'Total' is not a time"),
        ('a,b\n1,"x\ny"\n5,z\n,z\n', "row 5, a: a gap"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_faults_are_named_by_row(read, text, message):
    with pytest.raises(LsmTextError, match=message):
        read(text)


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1, 2, 4], ">i2"))
    assert series.read_series(tmp_path / "a.npy").tolist() == [[1], [2], [4]]
    np.save(tmp_path / "a.npy", [1, np.nan, 4])
    with pytest.raises(LsmTextError, match="row 2"):
        series.read_series(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("t,heat\n,°C", ["heat"]),
        ("t,heat,\n,°C,", ["heat"]),
        ("t,heat\ns,K", ["heat"]),
        ("t,heat\n[min],[furlongs]", ["heat"]),
        ("Station,Mill\nt,heat", ["heat"]),
    ],
)
def test_a_units_row_is_not_the_header(tmp_path, top, names):
    (tmp_path / "a.csv").write_text(f"{top}\n1,4\n2,1\n3,7\n", "utf-8")
    assert read_named(tmp_path / "a.csv").names == names


@pytest.mark.parametrize(
    "times",
    [
        "0.1 0.2 0.3 0.4 0.5",
        "1998 1999 2000 2001 2002",
        "2023-10 2023-11 2023-12 2024-01 2024-02",
        "2023-10-31 2023-11-30 2023-12-31 2024-01-31 2024-02-29",
        "2023-04-01 2023-07-01 2023-10-01 2024-01-01 2024-04-01",
        "26.02.2024 27.02.2024 28.02.2024 29.02.2024 01.03.2024",
        "2024-01-01T21:00Z 2024-01-01T22:00Z 2024-01-01T23:00Z 2024-01-02T00:00Z 2024-01-02T01:00Z",
        " ".join(f"2024-01-{day:02}" for day in (4, 5, 8, 9, 10, 11, 12, 15, 16)),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_time_column_goes_on(tmp_path, times, order):
    *known, one, two = times.split()
    (tmp_path / "a.csv").write_text("time,a\n" + "".join(f"{time},3\n" for time in known[::order]))
    assert read_named(tmp_path / "a.csv", uneven=True).clock.following(2) == [[one], [two]]
