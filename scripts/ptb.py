"""The default liquid on the character-level Penn Treebank. Needs the bench extra, for its text."""

import json
import tempfile
from pathlib import Path

import contenders
import treebank
from common import Page, isolated, machine, parser, table
from costs import stored_bytes

from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.config._schema import Config
from lsm_text.training._split import Dataset

PUBLISHED = [
    ("plain RNN (Mikolov), published", "1.42", ""),
    ("LSTM (Graves, 2013), published", "1.32", "1.29"),
    ("AWD-LSTM, published", "1.175", ""),
]


def kneser_ney(text: str, split: list[float]) -> dict[str, float]:
    data = Dataset.of(text, Config().changed({"split": split}))
    model = KneserNey.best(data)
    return {"bpc": model.bpc(data.symbols, data.test_start), "order": model.order}


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "ptb", "Character-level Penn Treebank")
    parts = [
        "".join(f"{line.strip()}\n" for line in treebank.penn[name].splitlines() if line.strip())
        for name in ("train", "valid", "test")
    ]
    text = "".join(parts)
    split = [len(part) / len(text) for part in parts]
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, "ptb.txt")
        run = Path(folder, "run")
        book.write_text(text, "utf-8")
        flags = "--readout", "softmax", "--split", ",".join(map(str, split))
        ours = contenders.train(book, run, *flags)
        adaptive = json.loads(contenders.command("eval", run, "--adapt", "--json")[0])["bpc"]
        size = stored_bytes(run)
    metrics = ours["metrics"]
    ngrams = isolated(kneser_ney, text, split)
    assert [metrics[part]["chars"] for part in ("validation", "test")] == list(map(len, parts[1:]))
    rows = [
        ("pooled, softmax", f"{ours['bpc']:.3f}", f"{adaptive:.3f}"),
        (f"Kneser-Ney {ngrams['order']}-gram", f"{ngrams['bpc']:.3f}", ""),
    ]
    page.add(
        f"{machine()}.",
        "Mikolov's three files, each line stripped and ended by one newline: "
        + "{:,}, {:,} and {:,} characters. ".format(*map(len, parts))
        + "Rows marked published are their authors' figures, and were not run here. How the "
        "liquid grows with a long text was chosen on this corpus's validation part.",
        table(("model", "static test bpc", "adaptive test bpc"), rows + PUBLISHED),
        f"The liquid has {metrics['neurons']:,} neurons and {metrics['parameters']:,} weights "
        f"({size / 1e6:.0f} MB). `train` takes "
        f"{ours['peak_gb']:.1f} GB, "
        f"and scores {metrics['validation']['bpc']:.3f} on the validation part.",
    )


if __name__ == "__main__":
    main()
