"""The chunked ESN of xesn on a Lorenz-96 ring. Needs the cluster extra."""

import time

import numpy as np
import xarray
from common import Page, parser, table

from lsm_text import series
from lsm_text.plots._canvas import new_figure
from lsm_text.series._evaluate import valid_steps

TRAIN = 20_000
HORIZON = 300
STARTS = 10
STEP = 0.02
SETTINGS = {"units": 800, "leak_rate": 1, "spectral_radius": 0.1}
CASES = (40, 0), (4, 0), (4, 2), (2, 2)


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "xesn", "The chunked ESN on Lorenz-96")
    values = series.lorenz96(TRAIN + STARTS * HORIZON)
    field = xarray.DataArray(values, {"time": STEP * np.arange(len(values))}, ("time", "x"))
    scale = float(np.sqrt(values.var(axis=0).sum()))
    rows = []
    for chunk, overlap in CASES:
        start = time.perf_counter()
        model = series.fit_field(
            field[:TRAIN],
            {"x": chunk},
            overlap={"x": overlap},
            settings=SETTINGS,
            scheduler="local",
        )
        seconds = time.perf_counter() - start
        valid = []
        for first in range(TRAIN, len(values), HORIZON):
            forecast = model.forecast(HORIZON, history=field[first - 100 : first]).values
            truth = values[first : first + HORIZON]
            valid.append(valid_steps(forecast, truth, scale) * STEP)
        rows.append((40 // chunk, overlap, f"{np.median(valid):.2f}", f"{seconds:.0f}"))
    page.add(
        f"40 sites, {TRAIN:,} steps of {STEP} to train, {SETTINGS['units']} units a chunk, on a "
        "local "
        "Dask cluster. A forecast is valid until its error passes 0.4 of the field's standard "
        f"deviation; the median is over {STARTS} starts.",
        table(("chunks", "overlap", "valid time units", "seconds to fit"), rows),
    )
    figure = new_figure(10, 6.5)
    panels = figure.subplots(3, sharex=True)
    frames = {"truth": truth, "forecast": forecast, "error": forecast - truth}
    for (name, frame), ax in zip(frames.items(), panels, strict=True):
        extent = 0, HORIZON * STEP, 0, 40
        image = ax.imshow(frame.T, "RdBu_r", aspect="auto", vmin=-12, vmax=12, extent=extent)
        ax.set(ylabel="site", title=name)
    panels[-1].set_xlabel("time")
    figure.colorbar(image, ax=panels)
    page.figure(figure, "forecast", "The last forecast of the last row")


if __name__ == "__main__":
    main()
