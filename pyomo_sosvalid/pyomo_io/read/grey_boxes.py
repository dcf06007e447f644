"""An `ExternalGreyBoxBlock` as equations that can be evaluated: its outputs less their values, and its residuals."""

from __future__ import annotations

from typing import Any

import numpy as np

from .inventory import expressions_of


def external_model(block: Any) -> Any:
    """None until the block is given one."""
    return getattr(block, "_ex_model", None)


class GreyBox:
    """A point has a value for each of `variables`: the inputs, and then the outputs. The calls raise what it raises."""

    def __init__(self, block: Any) -> None:
        self.variables = list(expressions_of(block))
        self._model = model = external_model(block)
        self._inputs = 0 if model is None else model.n_inputs()
        self._outputs = 0 if model is None else model.n_outputs()
        self._equations = 0 if model is None else model.n_equality_constraints()
        self.size = self._outputs + self._equations
        self.has_objective = getattr(model, "has_objective", bool)()

    def residuals(self, point: np.ndarray) -> np.ndarray:
        if not self.size:
            return np.zeros(0)
        self._model.set_input_values(point[: self._inputs].copy())
        outputs = point[self._inputs :] - self._model.evaluate_outputs() if self._outputs else []
        return np.concatenate([outputs, self._model.evaluate_equality_constraints() if self._equations else []])

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        self._model.set_input_values(point[: self._inputs].copy())
        slopes = [-self._model.evaluate_jacobian_outputs().toarray()] if self._outputs else []
        slopes += [self._model.evaluate_jacobian_equality_constraints().toarray()] if self._equations else []
        return np.hstack([np.vstack(slopes), np.eye(self.size, self._outputs)])
