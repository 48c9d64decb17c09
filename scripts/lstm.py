"""The LSTM baselines, in PyTorch. benchmark.py and latches.py run them."""

import math
import time
from dataclasses import dataclass
from typing import Any

import torch
from common import Row
from torch import nn

import lsm_text
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.training._dataset import Dataset

_EMBEDDING = 64
_GENERATED = 5000
_WARM_UP = 0.05  # of the steps, over which a ramped rate rises


@dataclass(frozen=True)
class Recipe:
    units: int
    epochs: int
    batch: int = 50
    steps: int = 50
    rate: float = 0.002
    ramped: bool = False  # up, then down in a line; otherwise times 0.7 every five epochs
    weight_decay: float = 0.0
    clip: float = 5.0
    embedding_dropout: float = 0.0
    recurrent_dropout: float = 0.0  # of the weights, drawn anew for each window
    output_dropout: float = 0.0
    scored_every: int = 1  # epochs; a large model is slow to score
    one_core: bool = False  # timed as processor time, so other work may run beside it


RECIPES = {
    "small": Recipe(units=128, epochs=50),
    "tuned": Recipe(
        units=512,
        epochs=28,
        batch=48,
        steps=64,
        rate=0.006,
        ramped=True,
        weight_decay=0.1,
        clip=1.0,
        embedding_dropout=0.1,
        recurrent_dropout=0.3,
        output_dropout=0.2,
        scored_every=4,
        one_core=True,
    ),
}


class Lstm(nn.Module):
    def __init__(self, symbols: int, recipe: Recipe) -> None:
        super().__init__()
        self.recipe = recipe
        self.embed = nn.Embedding(symbols, _EMBEDDING)
        self.recur = nn.LSTM(_EMBEDDING, recipe.units)
        self.read = nn.Linear(recipe.units, symbols)

    def forward(self, symbols: torch.Tensor, state: Any = None) -> tuple[torch.Tensor, Any]:
        recipe = self.recipe
        drop = nn.functional.dropout
        if not self.training or not recipe.recurrent_dropout:
            outputs, state = self.recur(self.embed(symbols), state)
            return self.read(outputs), state
        inputs = drop(self.embed(symbols), recipe.embedding_dropout)
        thinned = {
            "weight_hh_l0": drop(self.recur.get_parameter("weight_hh_l0"), recipe.recurrent_dropout)
        }
        outputs, state = torch.func.functional_call(self.recur, thinned, (inputs, state))
        return self.read(drop(outputs, recipe.output_dropout)), state


@torch.inference_mode()
def _bpc(model: Lstm, symbols: torch.Tensor, first: int, end: int) -> float:
    """Of ``symbols[first:end]``, as one sequence after a warm-up on the text before it."""
    lead = min(first, 200)
    logits, _ = model(symbols[first - lead : end - 1, None])
    return float(nn.functional.cross_entropy(logits[lead - 1 :, 0], symbols[first:end])) / math.log(
        2
    )


@torch.inference_mode()
def _chars_per_second(model: Lstm) -> float:
    """Sampling one character at a time, with whichever of torch's ways to step is fastest."""
    cells = [nn.LSTMCell(w[0].shape[1], model.recur.hidden_size) for w in model.recur.all_weights]
    for cell, weights in zip(cells, model.recur.all_weights, strict=True):
        cell.weight_ih, cell.weight_hh, cell.bias_ih, cell.bias_hh = weights

    def by_cells(symbol: torch.Tensor, states: Any) -> tuple[torch.Tensor, Any]:
        value = model.embed(symbol[0])
        new = []
        for cell, state in zip(cells, states or [None] * len(cells), strict=True):
            new.append(cell(value, state))
            value = new[-1][0]
        return model.read(value)[None], new

    rates = []
    for threads in {1, thread_count()}:
        torch.set_num_threads(threads)
        for step in (model, by_cells):
            symbol = torch.zeros(1, 1, dtype=torch.long)
            state = None
            start = time.perf_counter()
            for _ in range(_GENERATED):
                logits, state = step(symbol, state)
                symbol = torch.multinomial(torch.softmax(logits[0] / 0.7, -1), 1)
            rates.append(_GENERATED / (time.perf_counter() - start))
    return max(rates)


@torch.inference_mode()
@torch.no_grad()
def lstm_costs(book: str, name: str) -> Row:
    """NeuroBench's measures, a character. The embedding is a one-hot input's accumulates.

    Training leaves no weight at zero, so an untrained model costs the same.
    """
    torch.manual_seed(0)
    data = _dataset(book)
    model = Lstm(data.tokenizer.size, RECIPES[name]).eval()
    symbols = torch.from_numpy(data.symbols[-5000:]).long()
    gate_products = 3 * model.recipe.units  # f c, i g and o tanh(c)
    outputs, _ = model.recur(model.embed(symbols[:, None]))
    active = float((outputs != 0).float().mean())
    matrices = [weights for weights in model.parameters() if weights.ndim == 2]
    embedding, inward, recurrent, read = (int(w.count_nonzero()) for w in matrices)
    return {
        "footprint": sum(weights.nbytes for weights in model.parameters()),
        "connection_sparsity": 1
        - (embedding + inward + recurrent + read) / sum(w.numel() for w in matrices),
        "activation_sparsity": 1 - active,
        "stimulus": embedding / model.embed.num_embeddings,
        "accumulates": embedding / model.embed.num_embeddings,
        "multiply_accumulates": inward + active * (recurrent + read) + gate_products,
    }


def _rate_factor(recipe: Recipe, step: int, windows: int) -> float:
    if not recipe.ramped:
        return float(0.7 ** (step // windows // 5))
    done = (step + 1) / (recipe.epochs * windows + 1)
    return min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))


def _dataset(book: str) -> Dataset:
    return Dataset.of(lsm_text.read_corpus(book).text, Config())


def train_lstm(book: str, name: str) -> Row:
    _, row = fitted_lstm(_dataset(book), RECIPES[name])
    return row


def lstm_generation(book: str, name: str) -> Row:
    """An untrained model writes as fast as a trained one."""
    data = _dataset(book)
    model = Lstm(data.tokenizer.size, RECIPES[name]).eval()
    return {"generated_per_second": _chars_per_second(model)}


@torch.inference_mode()
def lstm_writes(model: Lstm, first: int, length: int, temperature: float) -> list[int]:
    torch.set_num_threads(1)
    symbols = [first]
    state = None
    for _ in range(length):
        logits, state = model(torch.tensor([[symbols[-1]]]), state)
        symbols.append(int(torch.multinomial(torch.softmax(logits[0, 0] / temperature, -1), 1)))
    return symbols[1:]


def fitted_lstm(data: Dataset, recipe: Recipe) -> tuple[Lstm, Row]:
    """Time counts the gradient steps alone. The test score is the best validation epoch's."""
    torch.manual_seed(0)
    torch.set_num_threads(1 if recipe.one_core else thread_count())
    clock = time.process_time if recipe.one_core else time.perf_counter
    symbols = torch.from_numpy(data.symbols).long()
    length = data.validation_start // recipe.batch
    lanes = symbols[: length * recipe.batch].view(recipe.batch, length).T.contiguous()
    firsts = range(0, length - 1, recipe.steps)
    model = Lstm(data.tokenizer.size, recipe)
    optimiser = torch.optim.AdamW(model.parameters(), recipe.rate, weight_decay=recipe.weight_decay)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: _rate_factor(recipe, step, len(firsts))
    )
    seconds = 0.0
    curve = []
    for epoch in range(recipe.epochs):
        model.train()
        start = clock()
        state = None
        for first in firsts:
            window = lanes[first : first + recipe.steps + 1]
            logits, state = model(window[:-1], state)
            state = tuple(part.detach() for part in state)
            optimiser.zero_grad()
            nn.functional.cross_entropy(logits.flatten(0, 1), window[1:].flatten()).backward()
            nn.utils.clip_grad_norm_(model.parameters(), recipe.clip)
            optimiser.step()
            schedule.step()
        seconds += clock() - start
        model.eval()
        if (recipe.epochs - 1 - epoch) % recipe.scored_every == 0:
            validation = _bpc(model, symbols, data.validation_start, data.test_start)
            curve.append((validation, seconds, _bpc(model, symbols, data.test_start, len(symbols))))
    return model, {
        "bpc": min(curve)[2],
        "seconds": seconds,
        "parameters": sum(weights.numel() for weights in model.parameters()),
        "curve": [point[1:] for point in curve],
    }
