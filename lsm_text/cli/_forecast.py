"""The forecast command."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lsm_text import series
from lsm_text._base.errors import LsmTextError, warn, warn_of_unused
from lsm_text.cli import _options as options
from lsm_text.cli._output import say, say_json

_MOST_PANELS = 4
_STEPS = 100
_SHORTEST_SEQUENCE = 30  # rows


def forecast(
    source: Annotated[
        str, Argument(metavar="SERIES", help="mackey-glass, lorenz, or a CSV or .npy file.")
    ],
    preset: Annotated[
        str | None,
        Option(metavar="default|mackey-glass|lorenz", help="Ours, or published settings."),
    ] = None,
    train: Annotated[int | None, Option(metavar="ROWS", help="By default the first 80%.")] = None,
    plot: Annotated[
        Path | None, Option("--plot", "-o", metavar="FILE", help="Draw the closed-loop forecast.")
    ] = None,
    future: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the rows after the series' end.")
    ] = None,
    steps: Annotated[int, Option(metavar="N", help="Rows in the --future file.")] = _STEPS,
    save: Annotated[Path | None, Option(metavar="RUN", help="Store the model.")] = None,
    load: Annotated[Path | None, Option(metavar="RUN", help="Use a stored model.")] = None,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
    uneven: options.Uneven = False,
    where: options.Where = None,
    missing: options.Missing = None,
    encoding: options.Encoding = None,
    seed: options.Seed = None,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    force: Annotated[
        bool, Option("--force", help="Replace what --save or --future names.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Fit an ESN to the start of a series, and predict the rest.

    \b
    Examples:
      lsm-text forecast lorenz -o lorenz.png
      lsm-text forecast mackey-glass --preset mackey-glass --set leak_rate=0.75
      lsm-text forecast readings.csv --future next.csv --steps 50 --save runs/readings
    """
    from lsm_text.config._layering import parse_assignments
    from lsm_text.series._divergence import warn_if_diverged
    from lsm_text.series._evaluate import TRAIN_SHARE
    from lsm_text.series._reading import read_named
    from lsm_text.store._folder import check_destination

    if not future:
        warn_of_unused("with --future", {"--steps": steps != _STEPS})
    if save:
        check_destination(save, force)
    if future and future.exists() and not force:
        raise LsmTextError(f"{future} exists; add --force to replace it")
    if load and (preset or config or assignments or seed is not None):
        raise LsmTextError(
            "--load brings its own settings; drop --preset, --config, --set and --seed"
        )
    if plot:
        from lsm_text.plots._canvas import check_format

        check_format(plot)
    picked = columns.split(",") if columns else None
    rows, names, clock, breaks = read_named(
        source, picked, decimal, uneven, encoding, options.parse_where(where), missing or None
    )
    last = max(breaks, default=0)  # where the last sequence begins, which is the one that is tested
    cut = max(int(TRAIN_SHARE * len(rows)), (last + len(rows)) // 2) if train is None else train
    if not last + 2 <= cut <= len(rows) - 2:
        raise LsmTextError(
            f"{cut} of {len(rows)} rows leaves too few to train or to test on, after any long gap; "
            "give more rows or change --train"
        )
    settings = {**({} if seed is None else {"seed": seed}), **parse_assignments(assignments or [])}
    if load:
        model = series.load(load)
        order = _order_for(model._columns, names)
        rows, names = rows[:, order], [names[place] for place in order]
    else:
        model = series.fit(
            _sequences(rows[:cut], breaks), preset=preset, config=config, settings=settings
        )
        model._columns = names
    result = {
        **series.evaluate(model, rows[last:cut], rows[cut:]),
        "train_steps": cut,
        "columns": names,
    }
    result["beta"] = model.config["beta"]
    if future:
        ahead = model.forecast(steps, history=rows[last:])
        warn_if_diverged(ahead, rows)
        _write_csv(future, names, ahead, clock)
    if save:
        model.save(save, force=force)
    if plot:
        _draw(plot, names, rows[cut:], model.forecast(len(rows) - cut, history=rows[last:cut]))
    if json:
        return say_json(result)
    say(f"series       {', '.join(names[:8])}; {cut:,} rows train and {result['steps']:,} test")
    say(
        f"one step     NRMSE {result['nrmse']:.3g} (persistence {result['persistence_nrmse']:.3g}, "
        f"autoregression {result['autoregression_nrmse']:.3g})"
    )
    seasonal = ""
    if result["period"]:
        seasonal = f" (seasonal averages {result['seasonal_nrmse']:.3g}, period {result['period']})"
    say(
        f"closed loop  NRMSE {result['closed_loop_nrmse']:.3g}{seasonal}, "
        f"valid for {result['valid_steps']} steps"
    )
    saved = result["reservoir_gain"]
    if saved > 0:
        say(f"reservoir    saves {saved:.0%} of the autoregression's squared error one step ahead")
    else:
        say("reservoir    brings nothing over the autoregression one step ahead")


def _sequences(rows: Any, breaks: tuple[int, ...]) -> Any:
    if not breaks:
        return rows
    pieces = [rows[first:end] for first, end in pairwise([0, *breaks, len(rows)])]
    long = [piece for piece in pieces if len(piece) >= _SHORTEST_SEQUENCE] or [max(pieces, key=len)]
    if len(long) < len(pieces):
        warn(f"{len(pieces) - len(long)} sequence(s) between gaps are too short to be learned")
    return long


def _order_for(fitted: list[str] | None, names: list[str]) -> list[int]:
    """The places of the columns that a stored model was fitted to."""
    if fitted is not None and set(fitted) <= set(names) and len(set(fitted)) == len(fitted):
        return [names.index(name) for name in fitted]
    if fitted != names and (fitted or len(names) > 1):
        known = f"was fitted to the columns {fitted}" if fitted else "does not name its columns"
        warn(f"the model {known}, so {names} are taken in that order")
    return list(range(len(names)))


def _write_csv(path: Path, names: list[str], rows: Any, clock: Any) -> None:
    from lsm_text._base.files import write_csv

    cells = rows.tolist()
    if clock is not None:
        try:
            times = clock.following(len(cells))
        except (OverflowError, ValueError):
            raise LsmTextError("the dates would pass the year 9999; lower --steps") from None
        names = [*clock.names, *names]
        cells = [[*time, *row] for time, row in zip(times, cells, strict=True)]
    write_csv(path, [names, *cells])


def _draw(path: Path, names: list[str], truth: Any, predicted: Any) -> None:
    from lsm_text import plots
    from lsm_text.plots._canvas import new_figure, save

    shown = range(min(len(names), _MOST_PANELS))
    figure = new_figure(13, max(4, 1.8 * len(shown)))
    panels = figure.subplot_mosaic([[str(column), "loop"] for column in shown], width_ratios=(2, 1))
    for column in shown:
        plots.trajectory(
            truth, predicted, column=column, name=names[column], ax=panels[str(column)]
        )
    plots.attractor(truth, predicted, names=names, ax=panels["loop"])
    save(figure, path)
