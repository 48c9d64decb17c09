"""Ozturk, Xu and Príncipe (2007): random reservoirs against those with evenly spread poles."""

from typing import Any

import numpy as np
from common import DANTE, PLAIN, Page, book_name, parser, table

import lsm_text
from lsm_text import plots, series
from lsm_text.analysis._measures import activation_entropy
from lsm_text.plots._canvas import new_figure
from lsm_text.readout.solvers.dense._statistics import RidgeStatistics
from lsm_text.reservoir.esn._update import Esn

DRAWS = 50
SINE = np.sin(2 * np.pi * np.arange(600) / (10 * np.pi))
PUBLISHED: dict[str, Any] = {
    "units": 100,
    "esn.recurrent": {
        **{"distribution": "sign", "scale": 0.4, "normalization": "none"},
        **{"sparsity": 0.95, "connectedness": 0},
    },
    "esn.input": {"distribution": "sign", "scale": 1},
    "esn.bias.scale": 0,
    **{"washout": 100, "beta": 0, "standardize": False, "extended": False, "intercept": False},
}
KINDS: dict[str, dict[str, Any]] = {
    "random": {"esn.recurrent.normalization": "eigenvalue", "spectral_radius": 0.9},
    "even poles": {"poles": "even", "spectral_radius": 0.9},
}


def sine_model(power: int, **settings: Any) -> series.Forecaster:
    return series.fit(SINE[:300], SINE[:300] ** power, settings={**PUBLISHED, **settings})


def sine_error(power: int, **settings: Any) -> float:
    predicted = sine_model(power, **settings).predict(SINE[300:])[:, 0]
    return float(np.mean((predicted - SINE[300:] ** power) ** 2))


def sine_table() -> str:
    cases = {
        "published weights": (7, {}),
        "published weights, β = 1e-6": (7, {"beta": 1e-6}),
        **{f"{name}, radius 0.9": (7, settings) for name, settings in KINDS.items()},
        "20 units, even poles": (7, {**KINDS["even poles"], "units": 20}),
        "the same, adaptive bias": (7, {**KINDS["even poles"], "units": 20, "input_bias": "auto"}),
        "20 units, even poles, sine squared": (2, {**KINDS["even poles"], "units": 20}),
        "the same, adaptive bias ": (2, {**KINDS["even poles"], "units": 20, "input_bias": "auto"}),
    }
    rows = []
    for name, (power, settings) in cases.items():
        errors = [sine_error(power, **settings, seed=seed) for seed in range(DRAWS)]
        rows.append((name, *(f"{error:.1e}" for error in np.quantile(errors, (0, 0.5, 1)))))
    return table(("reservoir", "least", "median", "most"), rows)


def richness(seed: int, settings: dict[str, Any]) -> tuple[float, float]:
    """Entropy under the sine, and the sum over 150 lags of r² in recalling white noise."""
    esn = Esn(sine_model(7, **settings, seed=seed)._matrices, 1.0)
    entropy = activation_entropy(esn.drive(SINE[:, None])[100:])
    noise = np.random.default_rng(seed).uniform(-0.5, 0.5, 6000)
    states = esn.drive(noise[:, None])[200:]
    past = np.column_stack([noise[200 - lag : -lag] for lag in range(1, 151)])
    recalled = states[3000:] @ RidgeStatistics.of(states[:3000], past[:3000]).solve(1e-9)
    pairs = zip(recalled.T, past[3000:].T, strict=True)
    return entropy, sum(np.corrcoef(one, other)[0, 1] ** 2 for one, other in pairs)


def spread(values: Any) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1):.3f}"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    page = Page(options.out, "ozturk", "Designed reservoirs", [book_name(options.book)])
    page.add(
        "## A sine to its seventh power",
        f"Mean squared error on the 300 steps after the 300 that train, over {DRAWS} draws; 100 "
        "units "
        "and exact least squares unless named. The paper's draws range from 5.9e-9 to 8.9e-5.",
        sine_table(),
    )
    corpus = lsm_text.read_corpus(options.book)
    rows = []
    for name, settings in KINDS.items():
        entropies, capacities = zip(
            *(richness(seed, settings) for seed in range(DRAWS)), strict=True
        )
        text = {"units": 500, "poles": settings.get("poles", "random"), **PLAIN}
        scores = [
            lsm_text.train(
                corpus, preset="esn", max_chars=200_000, seed=seed, settings=text
            ).metrics
            for seed in range(3)
        ]
        bpc = [metrics["validation"]["bpc"] for metrics in scores]
        rows.append((name, spread(entropies), spread(capacities), spread(bpc)))
    page.add(
        "## Designed against random",
        "Mean ± sd. Entropy (bits, under the sine) and memory capacity (white noise, 150 lags) "
        "are "
        f"of {DRAWS} reservoirs of 100 units at radius 0.9. Text is the `esn` preset with 500 "
        "units "
        "and ridge's plain calibration, on 200,000 characters, over three seeds.",
        table(("poles", "average state entropy", "memory capacity", "validation bpc"), rows),
    )
    figure = new_figure(13, 4.5)
    cases = {**KINDS, "even poles, input bias 0.5": {**KINDS["even poles"], "input_bias": 0.5}}
    for (name, settings), ax in zip(cases.items(), figure.subplots(1, 3), strict=True):
        plots.poles(sine_model(7, **settings), ax=ax).set_title(name)
    page.figure(figure, "poles", "Poles; a bias draws them inward")


if __name__ == "__main__":
    main()
