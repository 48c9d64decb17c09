"""What tune gains on the paper liquid. Needs the tune extra."""

import tempfile
from pathlib import Path

from common import DANTE, PLAIN, Page, book_name, parser, table

import lsm_text
from lsm_text import analysis

TRIALS = 100
CHARS = 50_000


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    page = Page(options.out, "tuning", "Tuning the paper liquid", [book_name(options.book)])
    corpus = lsm_text.read_corpus(options.book)
    rows = []
    with tempfile.TemporaryDirectory() as work:
        file = Path(work, "tuned.toml")
        found = analysis.tune(
            corpus,
            file,
            preset="paper",
            seconds=3600,
            trials=TRIALS,
            max_chars=CHARS,
            settings=PLAIN,
        )
        for name, config, features in (
            ("paper", None, "all"),
            ("tuned", file, "all"),
            ("input only", None, "input"),
        ):
            settings = {"engine": "native", "features": features, **PLAIN}
            model = lsm_text.train(corpus, preset="paper", config=config, settings=settings)
            rows.append(
                (name, *(f"{model.metrics[part]['bpc']:.3f}" for part in ("validation", "test")))
            )
        page.add(
            "Ridge has the plain calibration. "
            f"{TRIALS} trials on the first {CHARS:,} characters took their validation bpc from "
            f"{found['baseline']:.3f} to {found['best']:.3f}. Trained on the whole book:",
            table(("liquid", "validation bpc", "test bpc"), rows),
            f"```toml\n{file.read_text().strip()}\n```",
        )


if __name__ == "__main__":
    main()
