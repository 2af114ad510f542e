"""The network of the `ibfoa` paper: ReLU layers and a linear output, trained by Adam with L2.

Only training needs scikit-learn. The weights are plain numbers, which numpy applies.
"""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from twin_state.foresight.durations.cases import Case
from twin_state.foresight.durations.running import Logs

Matrix = NDArray[np.float64]

_LAYERS = (32, 16)
_L2 = 0.3
_EPOCHS = 150
_LEAST_SEEN, _MOST_NAMES = 3, 300
_OUTLIERS = 0.01
_BLIND_EVERY = 3


def _names(case: Case) -> list[str]:
    names = [f"operation {case.operation}", f"machine {case.machine}", f"product {case.product}"]
    if case.previous is None:
        return names
    return [*names, f"after {case.previous}", "same" if case.previous == case.family else "change"]


def _amounts(cases: Sequence[Case]) -> Matrix:
    rows = [(case.quantity, case.nominal, case.since_repair) for case in cases]
    return np.log1p(np.array(rows, dtype=float).reshape(-1, 3))


@dataclass(frozen=True)
class Network:
    names: list[str]  # One input each.
    lows: list[float]  # The range of each amount in training, outside which nothing is known.
    highs: list[float]
    weights: list[list[list[float]]]
    biases: list[list[float]]

    @classmethod
    def fit(cls, cases: Sequence[Case], logs: Logs) -> "Network":
        seen = Counter(name for case in cases for name in _names(case)).most_common(_MOST_NAMES)
        amounts = np.ma.masked_invalid(_amounts(cases))
        lows, highs = (limit.filled(0).tolist() for limit in (amounts.min(0), amounts.max(0)))
        blank = cls([name for name, count in seen if count >= _LEAST_SEEN], lows, highs, [], [])
        # A time to plan with is needed before the plan says what comes before it, and when.
        blind = [case._replace(previous=None, since_repair=None) for case in cases[::_BLIND_EVERY]]
        logs = np.clip(logs, *np.quantile(logs, [_OUTLIERS, 1 - _OUTLIERS]))
        targets = np.concatenate([logs, logs[::_BLIND_EVERY]])
        weights, biases = _train(blank._inputs([*cases, *blind]), targets)
        return replace(blank, weights=weights, biases=biases)

    def logs(self, cases: Sequence[Case]) -> Logs:
        signal = self._inputs(cases)
        for weights, biases in self._layers[:-1]:
            signal = np.maximum(signal @ weights + biases, 0)
        weights, biases = self._layers[-1]
        return (signal @ weights + biases)[:, 0]

    @cached_property
    def _layers(self) -> list[tuple[Matrix, Matrix]]:
        return [(np.array(w), np.array(b)) for w, b in zip(self.weights, self.biases, strict=True)]

    def _inputs(self, cases: Sequence[Case]) -> Matrix:
        columns = {name: column for column, name in enumerate(self.names)}
        named = np.zeros((len(cases), len(columns)))
        for row, case in enumerate(cases):
            named[row, [columns[name] for name in _names(case) if name in columns]] = 1
        lows, highs, amounts = np.array(self.lows), np.array(self.highs), _amounts(cases)
        scaled = (np.clip(amounts, lows, highs) - (lows + highs) / 2) / np.maximum(highs - lows, 1)
        return np.hstack([named, np.nan_to_num(2 * scaled), np.isnan(amounts)])


def _train(inputs: Matrix, targets: Logs) -> tuple[list, list]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor
    from threadpoolctl import threadpool_limits

    centre, width = targets.mean(), targets.std() or 1
    network = MLPRegressor(
        hidden_layer_sizes=_LAYERS,
        activation="relu",
        solver="adam",
        alpha=_L2,
        batch_size=min(math.ceil(len(targets) / 4), 200),
        learning_rate_init=0.005,
        max_iter=_EPOCHS,
        tol=1e-3,
        random_state=0,
    )
    # The matrices are small, and the other cores are the optimizer's.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(inputs, (targets - centre) / width)
    weights, biases = network.coefs_, network.intercepts_
    weights[-1], biases[-1] = weights[-1] * width, biases[-1] * width + centre
    return [it.round(6).tolist() for it in weights], [it.round(6).tolist() for it in biases]
