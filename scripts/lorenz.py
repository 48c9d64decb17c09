"""The closed-loop Lorenz forecast of ReservoirComputing.jl's introductory post."""

from typing import Any

import numpy as np
from common import Page, parser, table

from lsm_text import plots, series
from lsm_text.plots._canvas import new_figure
from lsm_text.series._systems import LORENZ_LYAPUNOV_EXPONENT

CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "published": ("lorenz", {}),
    "published, radius 0.8": ("lorenz", {"spectral_radius": 0.8}),
    "published, 60 units": ("lorenz", {"units": 60}),
    "our defaults": ("default", {}),
}
DRAWS = 20
TRAIN = 5000
STEP = 0.02


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "lorenz", "Closed-loop Lorenz forecasts")
    runs = [np.split(series.lorenz(seed=seed), [TRAIN]) for seed in range(DRAWS)]
    figure = new_figure(13, 11)
    rows = []
    panels = figure.subplots(len(CASES), 2, width_ratios=(3, 1))
    for (name, (preset, settings)), (left, right) in zip(CASES.items(), panels, strict=True):
        models = [
            series.fit(past, preset=preset, settings={**settings, "seed": seed})
            for seed, (past, _) in enumerate(runs)
        ]
        steps = [
            series.evaluate(m, *run)["valid_steps"] for m, run in zip(models, runs, strict=True)
        ]
        times = np.array(steps) * STEP * LORENZ_LYAPUNOV_EXPONENT
        rows.append((name, *(f"{time:.1f}" for time in np.quantile(times, (0.5, 0, 1)))))
        typical = int(np.argsort(times)[DRAWS // 2])
        truth = runs[typical][1]
        forecast = models[typical].forecast(len(truth))
        plots.trajectory(truth, forecast, name="x", ax=left).set_title(name, loc="left")
        plots.attractor(truth, forecast, names="xyz", ax=right)
    page.add(
        f"Lyapunov times until the error passes 0.4 of the signal's RMS norm, over {DRAWS} "
        "draws of "
        f"the reservoir and the starting point; {TRAIN:,} steps of {STEP} train and 1,250 are "
        "forecast.",
        table(("settings", "median", "least", "most"), rows),
    )
    page.figure(figure, "forecasts", "The median draw of each")


if __name__ == "__main__":
    main()
