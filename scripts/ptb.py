"""The default liquid on the character-level Penn Treebank. Needs the bench extra, for its text."""

import json
import tempfile
from pathlib import Path

import contenders
import treebank
from common import Page, Row, isolated, machine, parser, table
from costs import stored_bytes

from lsm_text.analysis._intervals import difference_of, in_blocks
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.cli._output import with_interval
from lsm_text.config._schema import Config
from lsm_text.model import run_of
from lsm_text.scoring._evaluation import bits_of_test_part
from lsm_text.training._dataset import Dataset
from lsm_text.training._parts import Parts

PUBLISHED = [
    ("plain RNN (Mikolov), published", "1.42", ""),
    ("LSTM (Graves, 2013), published", "1.32", "1.29"),
    ("AWD-LSTM, published", "1.175", ""),
]


def kneser_ney(parts: list[str], run: Path) -> Row:
    """Its score, and the liquid's less that."""
    data = Dataset.of(Parts(*parts), Config())
    model = KneserNey.tuned(data)
    bits = model.bits(data.symbols, data.test_start)
    ours = bits_of_test_part(run_of(run), progress=False)
    difference = difference_of(in_blocks(ours)[None], in_blocks(bits)[None])
    return {"bpc": bits.mean(), "order": model.order, "difference": difference}


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "ptb", "Character-level Penn Treebank")
    parts = [
        "".join(f"{line.strip()}\n" for line in treebank.penn[name].splitlines() if line.strip())
        for name in ("train", "valid", "test")
    ]
    with tempfile.TemporaryDirectory() as folder:
        book, validation, test = files = [Path(folder, f"{number}.txt") for number in range(3)]
        for file, part in zip(files, parts, strict=True):
            file.write_text(part, "utf-8")
        run = Path(folder, "run")
        flags = "--readout", "softmax", "--validation", validation, "--test", test
        ours = contenders.train(book, run, *flags)
        ngrams = isolated(kneser_ney, parts, run)
        adaptive = json.loads(contenders.command("eval", run, "--adapt", "--json")[0])["bpc"]
        size = stored_bytes(run)
    metrics = ours["metrics"]
    assert [metrics[part]["chars"] for part in ("validation", "test")] == list(map(len, parts[1:]))
    rows = [
        ("pooled, softmax", f"{ours['bpc']:.3f}", f"{adaptive:.3f}"),
        (f"Kneser-Ney {ngrams['order']}-gram, tuned", f"{ngrams['bpc']:.3f}", ""),
    ]
    page.add(
        f"{machine()}.",
        "Mikolov's three files, each line stripped and ended by one newline: "
        + "{:,}, {:,} and {:,} characters. ".format(*map(len, parts))
        + "Rows marked published are their authors' figures, and were not run here. How the "
        "liquid grows with a long text was chosen on this corpus's validation part.",
        table(("model", "static test bpc", "adaptive test bpc"), rows + PUBLISHED),
        f"The liquid's static score less Kneser-Ney's is {with_interval(ngrams['difference'])}, "
        "with its 95% interval. "
        f"The liquid has {metrics['neurons']:,} neurons and {metrics['parameters']:,} weights "
        f"({size / 1e6:.0f} MB). `train` takes "
        f"{ours['peak_gb']:.1f} GB, "
        f"and scores {metrics['validation']['bpc']:.3f} on the validation part.",
    )


if __name__ == "__main__":
    main()
