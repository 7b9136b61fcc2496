"""The model function U = A·exp(B·σ⁰) + C, with σ⁰ in decibels."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from dsp.arrays import Floats

MIN_CASES = 10
_B_RANGE_PER_DB = (-3.0, -0.005)
_FOLDS, _BLOCKS = 5, 20


class WindFunction(NamedTuple):
    """A, B and C. Methods are elementwise."""

    a_m_s: float
    b_per_db: float
    c_m_s: float

    def wind_m_s(self, sigma0_db: Any) -> Any:
        return self.a_m_s * np.exp(np.minimum(self.b_per_db * sigma0_db, 300)) + self.c_m_s

    def sigma0_db(self, wind_m_s: Any) -> Any:
        return np.log((wind_m_s - self.c_m_s) / self.a_m_s) / self.b_per_db

    def m_s_per_db(self, sigma0_db: Any) -> Any:
        """How fast the wind rises as σ⁰ falls."""
        return -self.b_per_db * (self.wind_m_s(sigma0_db) - self.c_m_s)

    def condition_number(self, sigma0_db: Any) -> Any:
        """|σ⁰·U′/U|: the relative change of wind for one of σ⁰, as its number of decibels."""
        return np.abs(sigma0_db * self.m_s_per_db(sigma0_db) / self.wind_m_s(sigma0_db))

    def bias_m_s(self, wind_m_s: Any, loss_db: Any) -> Any:
        """How much too high this wind reads when the echo is weakened, as by rain."""
        return self.wind_m_s(self.sigma0_db(wind_m_s) - loss_db) - wind_m_s


TDS1 = WindFunction(9042.24, -0.62, 0.99)
"""Of TechDemoSat-1, on that mission's scale of σ⁰ (Asgarimehr, Wickert and Reich, 2019)."""


def fit_wind_function(sigma0_db: Floats, wind_m_s: Floats) -> WindFunction:
    """Least squares in wind. For each B the best A and C are linear, so only B is searched.

    Both arrays are (cases,).
    """
    least_db = sigma0_db.min()

    def solve(b_per_db: float) -> tuple[Floats, float]:
        design = np.column_stack(
            [np.exp(b_per_db * (sigma0_db - least_db)), np.ones_like(wind_m_s)]
        )
        solution = np.linalg.lstsq(design, wind_m_s)[0]
        return solution, float(np.sum((design @ solution - wind_m_s) ** 2))

    grid = np.geomspace(*_B_RANGE_PER_DB, 16)
    best = int(np.argmin([solve(each)[1] for each in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(
        lambda b: solve(b)[1], bounds=bounds, options={"xatol": 1e-7}
    )
    a_m_s, c_m_s = solve(found.x)[0]
    return WindFunction(float(a_m_s * np.exp(-found.x * least_db)), float(found.x), float(c_m_s))


def held_out_errors_m_s(sigma0_db: Floats, wind_m_s: Floats) -> Floats:
    """Each case by a fit that never saw it. Neighbours are alike, so they are held out together.

    Both arrays are (cases,), in order of time, as is the result.
    """
    count = len(wind_m_s)
    folds = np.arange(count) * min(_BLOCKS, count) // count % _FOLDS
    errors_m_s = np.empty(count)
    for fold in range(_FOLDS):
        is_held = folds == fold
        function = fit_wind_function(sigma0_db[~is_held], wind_m_s[~is_held])
        errors_m_s[is_held] = function.wind_m_s(sigma0_db[is_held]) - wind_m_s[is_held]
    return errors_m_s
