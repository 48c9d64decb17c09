"""How often the 95% interval of a difference holds the gap over the rest of a book."""

import numpy as np
from common import Page, book_name, parser, table

import lsm_text
from lsm_text._base.arrays import Array
from lsm_text.analysis._intervals import difference_of, in_blocks
from lsm_text.model import run_of
from lsm_text.scoring._evaluation import bits_of_test_part

LEARNED = 110_000  # characters, of which the last 10,000 validate
MOST_SCORED = 1_500_000
LENGTHS = 5000, 20_000, 60_000
FEWEST_PARTS = 8


def gaps(book: str) -> Array:
    """For each character after the learned ones, a larger liquid's bits less a smaller one's."""
    text = lsm_text.read_corpus(book, max_chars=LEARNED + MOST_SCORED).text
    parts = text[: LEARNED - 10_000], text[LEARNED - 10_000 : LEARNED], text[LEARNED:]
    training, validation, test = map(lsm_text.Corpus, parts)
    bits = []
    for neurons in (20_000, 6000):
        model = lsm_text.train(
            training, validation=validation, test=test, settings={"neurons": neurons}
        )
        bits.append(bits_of_test_part(run_of(model), progress=False))
    return bits[0] - bits[1]


def coverage(gap: Array, length: int) -> str:
    """Of the intervals from each stretch of this length in turn."""
    stretches = gap[: len(gap) // length * length].reshape(-1, length)
    if len(stretches) < FEWEST_PARTS:
        return ""
    held = 0
    for stretch in stretches:
        blocks = in_blocks(stretch)[None]
        low, high = difference_of(blocks, np.zeros_like(blocks))["interval"]
        elsewhere = (gap.sum(dtype=float) - stretch.sum(dtype=float)) / (len(gap) - length)
        held += low <= elsewhere <= high
    return f"{held / len(stretches):.0%} of {len(stretches)}"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("books", nargs="+")
    options = arguments.parse_args()
    names = [book_name(book) for book in options.books]
    page = Page(options.out, "intervals", "What an interval covers", names)
    rows = []
    for name, book in zip(names, options.books, strict=True):
        gap = gaps(book)
        shuffled = np.random.default_rng(0).permutation(
            gap[: len(gap) // 125 * 125].reshape(-1, 125)
        )
        cells = [coverage(gap, length) for length in LENGTHS]
        rows.append((name, f"{gap.mean():+.3f}", *cells, coverage(shuffled.ravel(), LENGTHS[0])))
    lengths = (f"{length:,} characters" for length in LENGTHS)
    page.add(
        f"Two `pooled` liquids, of 20,000 and 6,000 neurons, learn a book's first {LEARNED:,} "
        "characters with ridge. The rest is cut into test parts. A cell tells how many of their "
        "95% intervals hold the gap over all the other parts.",
        table(("book", "gap (bpc)", *lengths, "5,000, in shuffled blocks"), rows),
        "The last column shuffles blocks of 125 characters through the book first, which removes "
        "any drift. So it shows what the interval does allow for: chance within one kind of text. "
        "Where the other columns fall short of it, the gap drifts along the book, and a longer "
        "test part narrows the interval without following the drift. Claim a difference for the "
        "test part, and repeat it on other books before claiming more.",
    )


if __name__ == "__main__":
    main()
