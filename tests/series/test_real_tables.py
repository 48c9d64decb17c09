"""Tables as offices and observatories publish them, and forecasts that stay sane."""

import calendar
import json
from datetime import date, timedelta

import numpy as np
import pytest
from helpers import cli

from lsm_text import LsmTextError, LsmTextWarning, series
from lsm_text.series._reading import read_named

pytestmark = pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
VALUES = np.random.default_rng(0).normal(10, 1, 400).round(2).tolist()
SMALL = {"units": 30}


def day(n):
    return date(2019, 12, 1) + timedelta(n)


def hour(n):
    return day(n // 24), n % 24


TIMES = {
    "year,month": lambda n: f"{1990 + n // 12},{n % 12 + 1}",
    "Monat,Jahr": lambda n: f"{n % 12 + 1:02},{1990 + n // 12}",
    "yr,name": lambda n: f"{1990 + n // 12},{calendar.month_abbr[n % 12 + 1].upper()}",
    "year,quarter": lambda n: f"{1950 + n // 4},{n % 4 + 1}",
    "year,period": lambda n: f"{1990 + n // 12},M{n % 12 + 1:02}",
    "when": lambda n: f"Q{n % 4 + 1} {1950 + n // 4}",
    "month": lambda n: f"{calendar.month_abbr[n % 12 + 1]} {1990 + n // 12}",
    "DATE": lambda n: f"{day(n):%Y%m%d}",
    "year,month,day": lambda n: f"{day(n).year},{day(n).month},{day(n).day}",
    "year,doy": lambda n: f"{day(n).year},{day(n).timetuple().tm_yday}",
    "date,hour": lambda n: "{},{}".format(*hour(n)),
    "date,hour ending": lambda n: f"{hour(n)[0]},{hour(n)[1] + 1}",
    "time,date": lambda n: f"{hour(n)[1]:02}:00,{hour(n)[0]:%d.%m.%Y}",
}


@pytest.fixture
def table(tmp_path):
    def table(header, rows):
        (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]).lstrip("\n"))
        return tmp_path / "a.csv"

    return table


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("header", TIMES)
def test_a_time_is_no_data_and_goes_on_in_its_own_form(table, header, order):
    time = TIMES[header]
    read = read_named(table(f"{header},v", [f"{time(n)},{VALUES[n]}" for n in range(96)][::order]))
    assert read.rows.ravel().tolist() == VALUES[:96]
    assert read.clock.names == header.split(",")
    assert [",".join(row) for row in read.clock.following(3)] == [time(n) for n in (96, 97, 98)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{year},{month},{decimal:.3f},{v}"),
        (",date,v", "{n},{day},{v}"),
        ("No,year,month,v", "{n},{year},{month},{v}"),
        ("date,serial,month,v", "{day},{serial},{day.month},{v}"),
        ("date,v", "{n},{day},{v}"),  # as R writes its row names
        ("date,v\n,-", "{day},{v}"),
        ("year,month,v", "{year}.0,{month}.0,{v}"),
        ("month,v", "{month},{v}"),
    ],
)
def test_row_numbers_second_times_and_units_are_left_out(table, header, row):
    def cells(n):
        year, month = divmod(12 * 1990 + n, 12)
        times = {"year": year, "month": month + 1, "decimal": year + month / 12, "day": day(n)}
        return row.format(n=n + 1, serial=43800 + n, v=VALUES[n], **times)

    assert series.read_series(table(header, map(cells, range(60)))).ravel().tolist() == VALUES[:60]


def test_faults_of_shape_and_order_name_their_cause(table):
    long = table("date,site,v", [f"{day(n // 2)},{n % 2},{VALUES[n]}" for n in range(60)])
    with pytest.raises(LsmTextError, match="several series, by 'site'.*--where"):
        series.read_series(long)
    assert series.read_series(long, where={"site": 1}).ravel().tolist() == VALUES[1:60:2]
    with pytest.raises(LsmTextError, match="no row with 7"):
        series.read_series(long, where={"site": 7})
    with pytest.raises(LsmTextError, match="2 names, and the rows have 3"):
        series.read_series(table("date,v", [f"{day(n)},{VALUES[n]},4" for n in range(9)]))
    months = [f"1990,{calendar.month_name[n]},{n if n > 1 else 'l2'}" for n in range(1, 9)]
    with pytest.raises(LsmTextError, match="row 2, v: 'l2' is not a number"):
        series.read_series(table("year,month,v", months))
    with pytest.raises(LsmTextError, match="'1990' comes again"):
        series.read_series(table("year,name,v", [f"1990,x{n},{n}" for n in range(9)]))
    shuffled = table("date,v", [f"{day(n * n % 31 * (-1) ** n)},1" for n in range(15)])
    with pytest.warns(LsmTextWarning, match="cannot be told"):
        series.read_series(shuffled, uneven=True)


@pytest.mark.parametrize("mark", [-999, -9999, -99.99])
def test_a_sentinel_is_named_and_short_gaps_are_filled(table, mark):
    def with_gap(length):
        values = [4, *[mark] * length, 7, *VALUES[:30]]
        return table("t,v", [f"{n},{value}" for n, value in enumerate(values)])

    with pytest.raises(LsmTextError, match=rf"{mark} in row\(s\) 3, 4 .*--missing"):
        series.read_series(with_gap(2))
    assert series.read_series(with_gap(2), missing=mark)[:4, 0].tolist() == [4, 5, 6, 7]
    assert series.read_series(with_gap(2), missing=np.nan)[1, 0] == mark
    assert list(map(len, series.read_series(with_gap(11), missing=mark))) == [1, 31]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[*VALUES, -873.5], [*VALUES, 1e6], [-999, -990, -400, 30]])
def test_a_real_extreme_is_kept(table, values):
    assert series.read_series(table("v", map(str, values))).ravel().tolist() == values


def test_a_stored_model_finds_its_columns_by_name(table, tmp_path):
    rows = [(value, 1000 * np.sin(n / 3)) for n, value in enumerate(VALUES[:100])]
    first = table("a,b", [f"{a},{b}" for a, b in rows])
    saved = cli("forecast", first, "--save", tmp_path / "run", "--set", "units=30", "--json").stdout
    swapped = table("b,a", [f"{b},{a}" for a, b in rows])
    assert cli("forecast", swapped, "--load", tmp_path / "run", "--json").stdout == saved
    assert json.loads(saved)["nrmse"] > 0.6  # a is noise, however large and easy b is
    renamed = table("c,d", [f"{a},{b}" for a, b in rows])
    assert "in that order" in cli("forecast", renamed, "--load", tmp_path / "run").stderr


@pytest.mark.parametrize("rows", [200, 250, 300])
def test_a_model_that_diverges_is_never_chosen(rows):
    data = series.lorenz(3000)
    result = series.evaluate(series.fit(data[:rows]), data[:rows], data[rows:])
    assert result["closed_loop_nrmse"] < 2
    assert result["nrmse"] < result["persistence_nrmse"]


@pytest.mark.parametrize(("period", "trend"), [(168, 0), (365, 0), (365, 0.003)])
def test_a_long_season_is_forecast_as_well_as_by_its_averages(period, trend):
    time = np.arange(8 * period)
    cycle = 5 * np.sin(2 * np.pi * time / period)
    if period == 168:
        cycle = 3 * np.sin(2 * np.pi * time / 24) + 4 * (time % 168 >= 120)
    noise = np.convolve(np.random.default_rng(1).normal(size=len(time)), 0.6 ** np.arange(20))
    data = cycle + noise[: len(time)] + trend * time
    known, later = data[: 6 * period], data[6 * period :]
    averages = (known - trend * time[: len(known)]).reshape(6, -1).mean(axis=0)
    wanted = np.tile(averages, 2) + trend * time[len(known) :]
    forecast = series.fit(known, settings=SMALL).forecast(len(later)).ravel()
    assert np.linalg.norm(forecast - later) < 1.1 * np.linalg.norm(wanted - later)
    flat = series.fit(known, settings={**SMALL, "beta": 1e9})
    with pytest.warns(LsmTextWarning, match="loses to seasonal averages"):
        assert series.evaluate(flat, known, later)["period"] == pytest.approx(period, abs=3)
