"""No time is taken for data, and no row is dropped in silence."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st
from memory_tasks import narma10

from lsm_text import LsmTextError, LsmTextWarning, series

pytestmark = pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
VALUES = np.random.default_rng(0).normal(50, 5, 200).round(2).tolist()


def hour(n):
    return datetime(2021, 3, 1) + timedelta(hours=n)


TIMES = {
    "years": lambda n: f"{1811 + n}",
    "seconds since 1970": lambda n: f"{1_600_000_000 + 3600 * n}",
    "hours of one digit": lambda n: f"{hour(n):%Y-%m-%d} {hour(n).hour}:00",
    "UTC": lambda n: f"{hour(n):%Y-%m-%d %H:%M} UTC",
    "ISO weeks": lambda n: f"{date(2019, 1, 7) + timedelta(weeks=n):%G-W%V}",
    "across the pivot": lambda n: f"{date(1960 + n // 12, n % 12 + 1, 1):%b-%y}",
}


def written(folder, header, rows):
    (folder / "a.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "a.csv"


@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_a_time_of_any_title_runs_either_way_and_is_carried_on(tmp_path, time):
    file = written(tmp_path, "x,v", [f"{time(n)},{VALUES[n]}" for n in reversed(range(200))])
    assert series.read_series(file).ravel().tolist() == VALUES
    cli("forecast", file, "--future", tmp_path / "next.csv", "--steps", 1, "--set", "units=10")
    carried = (tmp_path / "next.csv").read_text().splitlines()[1].partition(",")[0]
    assert carried.replace(" 0", " ") == time(200).replace(" 0", " ")


@pytest.mark.parametrize("direction", [1, -1])
def test_years_of_two_digits_keep_the_leap_day_of_2000(tmp_path, direction):
    days = [date(2000, 2, 29) + timedelta(weeks=n) for n in range(-1700, 20)]  # from 1967
    values = np.resize(VALUES, len(days)).tolist()
    rows = [f"{day:%m/%d/%y},{value}" for day, value in zip(days, values, strict=True)]
    file = written(tmp_path, "date,v", rows[::direction])
    assert series.read_series(file).ravel().tolist() == values


def test_midnight_may_end_a_day(tmp_path):
    rows = [f"{hour(n):%Y-%m-%d} {hour(n).hour + 1:02}:00,{VALUES[n]}" for n in range(60)]
    assert series.read_series(written(tmp_path, "x,v", rows[::-1])).ravel().tolist() == VALUES[:60]


@settings(max_examples=20)
@given(first=st.integers(-500, 500), step=st.integers(-9, 9).filter(bool))
def test_a_column_that_only_counts_is_no_data(tmp_path, first, step):
    file = written(tmp_path, "k,v", [f"{first + step * n},{VALUES[n]}" for n in range(40)])
    assert series.read_series(file).ravel().tolist() == VALUES[:40][:: np.sign(step)]


def test_a_spreadsheets_error_is_a_gap_and_no_comment(tmp_path):
    rows = [f"{'#N/A' if n == 5 else VALUES[n]},{VALUES[n + 50]}" for n in range(30)]
    with pytest.raises(LsmTextError, match="row 7, a: '#N/A' marks a gap"):
        series.read_series(written(tmp_path, "a,b", rows))
    assert len(series.read_series(written(tmp_path, "a,b", rows), missing="nan")) == 30


def test_a_long_gap_splits_and_missing_ends_are_dropped(tmp_path):
    cells = ["down", *VALUES[:60], *["down"] * 15, *VALUES[60:120], "down"]
    file = written(tmp_path, "t,v", [f"{n},{cell}" for n, cell in enumerate(cells)])
    with pytest.warns(LsmTextWarning) as caught:
        pieces = series.read_series(file, missing="down")
    assert [piece.ravel().tolist() for piece in pieces] == [VALUES[:60], VALUES[60:120]]
    assert len(caught) == 3


def test_an_exact_name_wins_and_minus_one_is_suspected(tmp_path):
    rows = [f"{VALUES[n + 50]},{-1 if n % 9 == 4 else VALUES[n]}" for n in range(40)]
    with pytest.warns(LsmTextWarning, match="--missing -1"):
        assert series.read_series(written(tmp_path, "P,p", rows), columns=["p"])[0] == VALUES[0]


def test_a_monthly_field_goes_on_by_months():
    months = pd.date_range(end="2024-12-01", periods=120, freq="MS")
    field = xarray.DataArray(series.lorenz96(120)[:, :4], {"time": months}, ("time", "x"))
    model = series.fit_field(field, {"x": 4}, settings={"units": 10, "washout": 10})
    assert [str(time)[:10] for time in model.forecast(2).time.values] == [
        "2025-01-01",
        "2025-02-01",
    ]


def test_a_mapping_chooses_its_scales():
    inputs = np.random.default_rng(0).uniform(0, 0.5, 2500)
    wanted = narma10(inputs)
    model = series.fit(inputs[:2000], wanted[:2000], settings={"units": 150})
    errors = model.predict(inputs[2000:]).ravel()[50:] - wanted[2050:]
    assert errors.std() < 0.35 * wanted[2050:].std()


def test_a_history_shorter_than_the_washout_warns():
    rows = series.lorenz()[:1000]
    model = series.fit(rows, settings={"units": 30, "beta": 1e-4})
    with pytest.warns(LsmTextWarning, match="washout"):
        model.forecast(3, history=rows[-10:])
