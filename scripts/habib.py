"""Habib's table of Mackey-Glass errors, one step ahead."""

import statistics

from common import Page, parser, table

from lsm_text import series

LEAK_RATES = 0.1, 0.5, 0.75
PUBLISHED = {
    4.5: (8.2e-8, 9.1e-9, 7.6e-9),
    7: (4.0e-5, 3.4e-5, 1.9e-5),
    8.5: (6.2e-5, 3.8e-5, 2.3e-5),
    9.5: (7.9e-5, 4.4e-5, 2.7e-5),
    9.65: (8.2e-5, 4.2e-5, 2.7e-5),
    20: (2.1e-4, 6.1e-5, 5.3e-5),
}
DRAWS = 10
TRAIN = 8000


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "habib", "Mackey-Glass, after Habib")
    rows = []
    for exponent, published in PUBLISHED.items():
        data = series.mackey_glass(exponent=exponent)
        past = data[:TRAIN]
        future = data[TRAIN:]
        for leak, theirs in zip(LEAK_RATES, published, strict=True):
            models = (
                series.fit(past, preset="mackey-glass", settings={"leak_rate": leak, "seed": seed})
                for seed in range(DRAWS)
            )
            scores = [series.evaluate(model, past, future) for model in models]
            errors = [score["mse"] for score in scores]
            numbers = theirs, statistics.median(errors), max(errors), scores[0]["persistence_mse"]
            met = sum(error <= theirs for error in errors)
            rows.append((exponent, leak, *(f"{number:.1e}" for number in numbers), met))
    header = "n", "leak rate", "published", "median", "worst", "persistence", "draws at or below"
    page.add(
        f"Mean squared error one step ahead with the published settings, over {DRAWS} draws. The "
        f"first {TRAIN:,} of 10,000 points train and the rest test. Persistence repeats the "
        "last value.",
        table(header, rows),
    )


if __name__ == "__main__":
    main()
