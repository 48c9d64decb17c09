"""Teacher forcing: run the text through the reservoir and cache its states.

A reservoir that forgets can start any chunk from rest, after a warm-up on the symbols before it.
With latches, the warm-up begins where no mark is open.
Whether it did forget is checked, not assumed: its state digest after the warm-up must equal the
one stored with the previous chunk. That one test serves threads, clusters and resuming.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, Arrays
from lsm_text._base.errors import warn
from lsm_text._base.workers import Workers, progress_bar
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.reservoir._reservoir import WARM_UP, Reservoir
from lsm_text.reservoir._states import States, join
from lsm_text.reservoir.liquid.engines._nest_kernel import KERNEL_LOCK
from lsm_text.store._cache import CHUNK, StateCache, pack

Store = Callable[[int, Arrays, str], None]


def harvest(
    blueprint: Blueprint,
    alphabet: str,
    cache: StateCache,
    workers: Workers,
    progress: bool,
    check_disk: Callable[[int], None],
) -> None:
    """Fill the cache, keeping the chunks that it has. ``check_disk`` hears of each new one."""
    cache.begin()
    done, digest = cache.finished()
    if done == cache.chunks:
        return

    def store(index: int, packed: Arrays, closing_digest: str) -> None:
        check_disk(cache.write(index, packed, closing_digest))

    with progress_bar("harvest", len(cache.symbols), "char", progress) as bar:
        if progress and done:
            bar.write(f"resuming after {done * CHUNK:,} cached characters", file=bar.fp)
        bar.update(done * CHUNK)
        firsts = CHUNK * np.arange(cache.chunks)
        warm_ups = firsts - blueprint.warm_up_starts(cache.symbols, alphabet, firsts)
        shards = [shard(cache.symbols, *each) for each in enumerate(warm_ups.tolist())]
        is_worth_sharing = blueprint.may_forget and warm_ups.sum() <= len(cache.symbols)
        if is_worth_sharing and (
            workers.remote or workers.count > 1 and blueprint.start().threaded
        ):
            done, digest = _side_by_side(
                blueprint, cache, shards[done:], digest, workers, store, bar
            )
        if done < cache.chunks:
            _in_sequence(blueprint.start(), cache, shards[done], done, digest, store, bar)


def _pieces(reservoir: Reservoir, symbols: Array, bar: Any = None) -> Iterator[States]:
    for _, states in reservoir.batches(symbols):
        if bar is not None:
            bar.update(len(states))
        yield states


def _warm_up(reservoir: Reservoir, symbols: Array, bar: Any = None) -> str:
    for _ in _pieces(reservoir, symbols, bar):
        pass
    return reservoir.state_digest()


class Shard(NamedTuple):
    position: int  # of the warm-up in the text
    warm_up: Array
    symbols: Array


def shard(symbols: Array, index: int, warm_up: int = WARM_UP) -> Shard:
    first = index * CHUNK
    position = max(0, first - warm_up)
    return Shard(position, symbols[position:first], symbols[first : first + CHUNK])


def _start_before(reservoir: Reservoir, part: Shard) -> str:
    reservoir.reset(part.position)
    return _warm_up(reservoir, part.warm_up)


def harvest_shard(part: Shard, blueprint: Blueprint) -> tuple[str, Arrays, str]:
    """The state digest after the warm-up, the packed states, and the digest at the end."""
    with KERNEL_LOCK if blueprint.config.engine == "nest" else nullcontext():
        reservoir = blueprint.start()
        opening_digest = _start_before(reservoir, part)
        return opening_digest, pack(reservoir.run(part.symbols)), reservoir.state_digest()


def _side_by_side(
    blueprint: Blueprint,
    cache: StateCache,
    shards: list[Shard],
    digest: str | None,
    workers: Workers,
    store: Store,
    bar: Any,
) -> tuple[int, str | None]:
    """Threads stop at the first shard that does not join up. A cluster goes on, and says so."""
    done = cache.chunks - len(shards)
    breaks = 0
    joined = False
    results: Any = workers.map(harvest_shard, shards, blueprint)
    with closing(results):
        for opening_digest, packed, closing_digest in results:
            if done and opening_digest != digest and not workers.remote and joined:
                # A stray spike can outlast the warm-up; a whole chunk should see it off.
                opening_digest, packed, closing_digest = harvest_shard(
                    shard(cache.symbols, done, CHUNK), blueprint
                )
            if done and opening_digest != digest:
                if not workers.remote:
                    break
                breaks += 1
            joined = done > 0
            store(done, packed, closing_digest)
            bar.update(len(shard(cache.symbols, done).symbols))
            done += 1
            digest = closing_digest
    if breaks:
        warn(
            f"this reservoir does not forget its past within {WARM_UP:,} characters, so {breaks} "
            f"of {cache.chunks} shards differ from the states of an unbroken run"
        )
    return done, digest


def _in_sequence(
    reservoir: Reservoir,
    cache: StateCache,
    first: Shard,
    done: int,
    digest: str | None,
    store: Store,
    bar: Any,
) -> None:
    symbols = cache.symbols
    if done and _start_before(reservoir, first) != digest:
        reservoir.reset()
        bar.update(-bar.n)
        _warm_up(reservoir, symbols[: done * CHUNK], bar)
    for index in range(done, cache.chunks):
        states = join(list(_pieces(reservoir, shard(symbols, index).symbols, bar)))
        store(index, pack(states), reservoir.state_digest())
