"""Multinomial regression on sparse states, by AdaGrad with feature dropout, block by block.

The loss is the sum of -ln p(target) plus β |W|² / 2. A block learns alone and from its own random
numbers, so the result does not depend on how many threads there are.

The bias is fixed, since the input's weights can stand in for it. Symbols that never followed a
block's inputs have only that bias, so they share one column, the *rest*, which keeps the
normalisation exact at the cost of one lane.

Memory's bandwidth bounds a step, and in a long text most of a block's columns are rare symbols. So
the columns are cut into a *head* and a *tail*. A step whose target is in the head takes in the tail
only by a chance q, and is otherwise a softmax over the head alone. Steps with the tail then show
its symbols 1/q times too often, which adding -ln q to their logits undoes exactly.
"""

from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.simd import LANES
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._epochs import Schedule, run_epochs, softmax_guess
from lsm_text.readout.solvers._protocol import Solution, Workspace
from lsm_text.readout.solvers.blocks._layout import Block, BlockFit, BlockSolver
from lsm_text.readout.solvers.blocks._records import most_features
from lsm_text.readout.solvers.blocks._softmax_kernel import BlockLearner, learn, summed_loss

# The gain is in nats a character. A small block's validation examples are too few to judge its
# first epoch by, so two always run.
_SCHEDULE = Schedule(decay=0.7, least_gain=2e-3, least_epochs=2, usual_epochs=4)
_HEAD_SHARE = 0.97  # of the targets
_TAIL_CHANCE = 0.125  # a lower chance, or a shorter head, costs bits
_TAIL_FROM_ROWS_A_COLUMN = 500  # with fewer, the rare symbols need every step
_PADDING_LOGIT = -100.0  # of a lane that stands for no symbol
_LEAST_REST = 1e-12  # the probability of the rest, where every symbol has a column


class BlockSoftmax(BlockSolver):
    kind = "softmax"
    _weight_copies = 2.0
    _most_pilot_rows = 600_000  # its valley in β is flat, so more would only cost time

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        super().__init__(task, config, workspace)
        # From β = 0.1 up: dropout and early stopping leave a lower β nothing to change.
        self.first_beta = softmax_guess(-2, only_upwards=True)

    def solve(self, beta: float, pilot: bool) -> Solution:
        # A symbol that follows many different characters is the likeliest to follow a new one.
        blocks_followed = np.bincount(self._partition.columns, minlength=self._task.symbols) + 0.5
        bias = np.log(blocks_followed / blocks_followed.sum())
        settings = self._config.readout
        readout, fits = self._fit_blocks(_fit_block, beta, pilot, settings, self._config.seed, bias)
        epochs = np.zeros(len(self._partition.row_counts), np.int64)
        for index, fit in fits.items():
            epochs[index] = fit.epochs
        readout = replace(readout, bias=bias.astype(np.float32))
        return Solution(readout, epochs[self._partition.input_blocks])


def _fit_block(
    block: Block, beta: float, settings: ReadoutConfig, seed: int, bias: Array
) -> BlockFit:
    descent = _BlockAdaGrad(block, beta, settings, seed, bias)
    weights, epochs = run_epochs(descent, _SCHEDULE, settings.epochs, block.fixed_epochs)
    return BlockFit(weights, epochs=epochs)


class _BlockAdaGrad:
    """One block's ``Descent``."""

    def __init__(
        self, block: Block, beta: float, settings: ReadoutConfig, seed: int, bias: Array
    ) -> None:
        self._block = block
        self._first_rate = settings.learning_rate
        self._rng = np.random.default_rng([seed, block.index])
        self._epoch_share = _SCHEDULE.epoch_share(settings.epochs, block.fixed_epochs)
        feature_counts, followers = block.occurrences()
        row_length = followers.shape[1]
        block_bias = _block_bias(bias, block.columns, row_length)
        self.weights = aligned(block.features * row_length)
        if block.inputs:
            self.weights.reshape(-1, row_length)[-block.inputs :] = _bigram(followers, block_bias)
        head, tail_chance = _head_of(followers.sum(axis=0))
        sampled_bias = block_bias.copy()
        sampled_bias[head:] -= np.log(tail_chance)
        self._learner = BlockLearner(
            weights=self.weights,
            squares=aligned(block.features * row_length, 1.0),
            bias=block_bias,
            head=head,
            tail_chance=tail_chance,
            sampled_bias=sampled_bias,
            rest_column=len(block.columns),
            rarities=(1 / np.maximum(feature_counts, 1)).astype(np.float32),
            beta=float(beta),
            rare_boost=float(settings.rare_boost),
            dropout=settings.dropout,
            inputs_a_record=1 if block.inputs else 0,
        )

    def run_epoch(self, decay: float) -> None:
        pages = self._block.train
        errors = np.empty_like(self._learner.bias)
        for index in self._rng.permutation(len(pages)):
            page = pages[index]
            shuffled = page._replace(records=self._rng.permutation(page.records))
            seed = int(self._rng.integers(2**62))
            # Unsigned, which spares every look-up the test for a negative index.
            active = np.empty((2, most_features(page) + 1), np.uint32)
            learn(shuffled, self._learner, self._first_rate * decay, seed, active, errors)
            self._block.progress.advance(self._epoch_share / len(pages))

    def validation_loss(self) -> float:
        logits = np.empty_like(self._learner.bias)
        nats = 0.0
        rows = 0
        for page in self._block.validation:
            nats += summed_loss(page, self._learner, logits)
            rows += len(page.records)
        return nats / max(1, rows)


def _head_of(target_counts: Array) -> tuple[int, float]:
    """The shortest head that holds most targets, and the chance that a step adds the tail."""
    covered = np.cumsum(target_counts)[LANES - 1 :: LANES]
    head = LANES * int(1 + np.searchsorted(covered, _HEAD_SHARE * covered[-1]))
    is_plentiful = covered[-1] >= _TAIL_FROM_ROWS_A_COLUMN * np.count_nonzero(target_counts)
    if is_plentiful and head < len(target_counts):
        return head, _TAIL_CHANCE
    return len(target_counts), 1.0


def _block_bias(bias: Array, columns: Array, row_length: int) -> Array:
    """That of the block's columns, then that of the rest, then padding."""
    block_bias = np.full(row_length, _PADDING_LOGIT, np.float32)
    block_bias[: len(columns)] = bias[columns]
    block_bias[len(columns)] = np.log(max(1 - np.exp(bias[columns]).sum(), _LEAST_REST))
    return block_bias


def _bigram(counts: Array, bias: Array) -> Array:
    """The inputs' first weights: Witten-Bell's bigram, since rare inputs would learn too slowly."""
    distinct_followers = np.maximum((counts > 0).sum(axis=1, keepdims=True), 1)
    return np.log1p(counts / (distinct_followers * np.exp(bias.astype(float))))
