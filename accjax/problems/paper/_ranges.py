"""The bounds of chosen parameters as inputs of a cell, so that new bounds compile nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.problems._problem import Arrays
from accjax.scenario import Choices


def _input_names(name: str) -> tuple[str, str]:
    """No parameter's name holds a space."""
    return f"lowest {name}", f"highest {name}"


def bound_inputs(choices: Choices) -> Arrays:
    return {
        input_name: np.asarray(bound)
        for name, *bounds in choices.choose
        for input_name, bound in zip(_input_names(name), bounds, strict=True)
    }


def bounds_in(inputs: Mapping[str, Any], name: str) -> tuple[Any, Any]:
    low, high = _input_names(name)
    return inputs[low], inputs[high]
