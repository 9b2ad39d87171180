"""The nodes and weights of the rules, for a step from 0 to 1.

Each rule has three columns of weights: for the result, and for two null rules, which give 0 for
polynomials up to a high and a low degree, and so estimate the error (Berntsen and Espelid 1991).
`_step_control` adds the low rule's square, as a guard where the high rule is near 0 by chance. So
the factor that scales each low rule down trades that guard against the number of steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Rule(NamedTuple):
    nodes: Floats
    weights: Floats  # a row of three for each node


def _legendre_coefficient(degree: int, points: Floats, weights: Floats) -> Floats:
    """The null rule that gives one coefficient of the integrand's Legendre series."""
    return np.asarray((2 * degree + 1) * Legendre.basis(degree)(points) * weights)


def _gauss_5() -> Rule:
    points, weights = leggauss(5)
    high, low = (_legendre_coefficient(degree, points, weights) for degree in (4, 3))
    return Rule((points + 1) / 2, np.stack([weights, high, low / 2], axis=1) / 2)


def _kronrod_15() -> Rule:
    """Gauss's 7 points, and Kronrod's 8 between them, as in QUADPACK (Piessens and others 1983)."""
    gauss_points, gauss_weights = leggauss(7)
    added = [0.20778495500789847, 0.5860872354676911, 0.8648644233597691, 0.9914553711208126]
    points = np.sort([*gauss_points, *added, *np.negative(added)])
    moments = np.eye(15)[0] * 2
    weights = np.linalg.solve([Legendre.basis(degree)(points) for degree in range(15)], moments)
    difference = weights.copy()
    difference[1::2] -= gauss_weights
    low = _legendre_coefficient(9, points, weights) / 100
    return Rule((points + 1) / 2, np.stack([weights, difference, low], axis=1) / 2)


GAUSS_5, KRONROD_15 = _gauss_5(), _kronrod_15()

# Dormand and Prince's method of order 8 with its estimates of orders 5 and 3, as in DOP853 (Hairer,
# Nørsett and Wanner, Solving Ordinary Differential Equations I, 1993). A row gives the state at the
# next stage from the slopes so far, and the last row gives the result.
# fmt: off
_STAGES: tuple[tuple[float, ...], ...] = (
    (0.05260015195876773,),
    (0.0197250569845379, 0.0591751709536137,),
    (0.02958758547680685, 0, 0.08876275643042054,),
    (
        0.2413651341592667, 0, -0.8845494793282861, 0.924834003261792,
    ),
    (
        0.037037037037037035, 0, 0, 0.17082860872947386, 0.12546768756682242,
    ),
    (
        0.037109375, 0, 0, 0.17025221101954405, 0.06021653898045596, -0.017578125,
    ),
    (
        0.03709200011850479, 0, 0, 0.17038392571223998, 0.10726203044637328,
        -0.015319437748624402, 0.008273789163814023,
    ),
    (
        0.6241109587160757, 0, 0, -3.3608926294469414, -0.868219346841726, 27.59209969944671,
        20.154067550477894, -43.48988418106996,
    ),
    (
        0.47766253643826434, 0, 0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
        15.279233632882423, -33.28821096898486, -0.020331201708508627,
    ),
    (
        -0.9371424300859873, 0, 0, 5.186372428844064, 1.0914373489967295, -8.149787010746927,
        -18.52006565999696, 22.739487099350505, 2.4936055526796523, -3.0467644718982196,
    ),
    (
        2.273310147516538, 0, 0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
        27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303,
        0.6433927460157636,
    ),
    (
        0.054293734116568765, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003,
        -5.801203960010585, 0.3111643669578199, -0.1521609496625161, 0.20136540080403034,
        0.04471061572777259,
    ),
)
_ORDER_5 = (
    0.01312004499419488, 0, 0, 0, 0, -1.2251564463762044, -0.4957589496572502, 1.6643771824549864,
    -0.35032884874997366, 0.3341791187130175, 0.08192320648511571, -0.022355307863886294,
)
_ORDER_3 = (
    -0.18980075407240762, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
    -0.4226823213237919, -0.1521609496625161, 0.20136540080403034, 0.02265179219836082,
)
# fmt: on


def _dormand_prince() -> tuple[Rule, Floats]:
    """With a thirteenth stage at the result itself, which only the watch for events needs."""
    matrix = np.zeros((13, 13))
    for stage, row in enumerate(_STAGES, 1):
        matrix[stage, :stage] = row
    nodes = np.append(matrix[:11].sum(axis=1), [1, 1])
    weights = np.stack([matrix[12], [*_ORDER_5, 0], np.array([*_ORDER_3, 0]) / 10], axis=1)
    # For each stage, what its slope adds to the states of the 12 stages after it.
    columns = np.array([np.pad(matrix[j + 1 :, j], (0, j)) for j in range(13)])
    return Rule(nodes, weights), columns


DORMAND_PRINCE, DORMAND_PRINCE_COLUMNS = _dormand_prince()
