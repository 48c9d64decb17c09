"""The two LSTM baselines, in PyTorch. benchmark.py runs them."""

import math
import time
from typing import Any

import torch
from common import Row
from torch import nn

import lsm_text
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.training._split import Dataset

_BATCH, _STEPS, _EMBEDDING = 50, 50, 64
_GENERATED = 5000


class Lstm(nn.Module):
    def __init__(self, symbols: int, layers: int, units: int, dropout: float) -> None:
        super().__init__()
        self.embed = nn.Embedding(symbols, _EMBEDDING)
        self.recur = nn.LSTM(_EMBEDDING, units, layers, dropout=dropout)
        self.drop, self.read = nn.Dropout(dropout), nn.Linear(units, symbols)

    def forward(self, symbols: torch.Tensor, state: Any = None) -> tuple[torch.Tensor, Any]:
        outputs, state = self.recur(self.embed(symbols), state)
        return self.read(self.drop(outputs)), state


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
        value, new = model.embed(symbol[0]), []
        for cell, state in zip(cells, states or [None] * len(cells), strict=True):
            new.append(cell(value, state))
            value = new[-1][0]
        return model.read(value)[None], new

    rates = []
    for threads in {1, thread_count()}:
        torch.set_num_threads(threads)
        for step in (model, by_cells):
            symbol, state, start = torch.zeros(1, 1, dtype=torch.long), None, time.perf_counter()
            for _ in range(_GENERATED):
                logits, state = step(symbol, state)
                symbol = torch.multinomial(torch.softmax(logits[0] / 0.7, -1), 1)
            rates.append(_GENERATED / (time.perf_counter() - start))
    return max(rates)


def train_lstm(book: str, layers: int, units: int, dropout: float, epochs: int) -> Row:
    """Time counts the gradient steps alone. The test score is the best validation epoch's."""
    torch.manual_seed(0)
    torch.set_num_threads(thread_count())
    data = Dataset.of(lsm_text.read_corpus(book).text, Config())
    symbols = torch.from_numpy(data.symbols).long()
    length = data.validation_start // _BATCH
    lanes = symbols[: length * _BATCH].view(_BATCH, length).T.contiguous()
    model = Lstm(data.tokenizer.size, layers, units, dropout)
    optimiser = torch.optim.Adam(model.parameters(), 0.002)
    schedule = torch.optim.lr_scheduler.StepLR(optimiser, 5, 0.7)
    seconds, curve = 0.0, []
    for _ in range(epochs):
        model.train()
        start, state = time.perf_counter(), None
        for first in range(0, length - 1, _STEPS):
            window = lanes[first : first + _STEPS + 1]
            logits, state = model(window[:-1], state)
            state = tuple(part.detach() for part in state)
            optimiser.zero_grad()
            nn.functional.cross_entropy(logits.flatten(0, 1), window[1:].flatten()).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 5)
            optimiser.step()
        schedule.step()
        seconds += time.perf_counter() - start
        model.eval()
        validation = _bpc(model, symbols, data.validation_start, data.test_start)
        curve.append((validation, seconds, _bpc(model, symbols, data.test_start, len(symbols))))
    return {
        "bpc": min(curve)[2],
        "seconds": seconds,
        "parameters": sum(weights.numel() for weights in model.parameters()),
        "curve": [point[1:] for point in curve],
        "generated_per_second": _chars_per_second(model),
    }
