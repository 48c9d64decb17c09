"""Another release of lsm-text, reading a run's text. speed.py starts this in that checkout.

    python reading_peer.py RUN CHARS

For each line of its input it reads so many characters from rest, and prints the seconds.
"""

import sys
import time
from pathlib import Path

import lsm_text
from lsm_text.model import run_of

run = run_of(sys.argv[1])
symbols = run.text()[: int(sys.argv[2])]
liquid = run.blueprint.simulation("native")
liquid.run(symbols[:10])
print(Path(lsm_text.__file__).parents[1], flush=True)
for _ in sys.stdin:
    liquid.reset()
    start = time.perf_counter()
    liquid.run(symbols)
    print(time.perf_counter() - start, flush=True)
