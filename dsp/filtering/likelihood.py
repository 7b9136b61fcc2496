"""How well each wind on the grid explains a few seconds of one satellite's echo.

Direction is so faint in ten seconds that a fit's own small bias would swamp it once hundreds are
added up. So the comparison is a linear least-squares one, which has no such bias, and its weights
come from the updates before the one that it judges.
"""

from dataclasses import replace

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats
from dsp.filtering.wind_filter import SPEEDS_M_S
from dsp.geometry.coastal import Geometry
from dsp.retrieval.covariance_model import CovarianceModel, Parameter
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import ROUGHEST, SMOOTHEST, Fitter, Solution
from dsp.sea.scattering import Fresnel
from dsp.sea.slopes import effective_wind
from dsp.signals import Beacon

_ROUGHNESS_NODES = np.linspace(SMOOTHEST, ROUGHEST, 33)
_DIRECTION_NODES = 12
_SHAPES = 16
_MEMORY_UPDATES = 6
_ANGLE_TOLERANCE_DEG, _HEIGHT_TOLERANCE = 0.1, 1e-3
_AVERAGED = ("covariance", "noise_covariance", "direct_mean")
_MAX_GAIN_CHANGE, _MAX_RESIDUAL = 2.5, 3.0
"""Past either, the earlier updates no longer describe this instrument."""


class SeaLikelihood:
    """One satellite's likelihood on the grid of `SPEEDS_M_S` and `directions_deg`."""

    def __init__(
        self, satellite: Beacon, directions_deg: Floats, fresnel: Fresnel, signals: int = 1
    ) -> None:
        """`signals` is how many of its satellite's are added up. Only their noise counts as new."""
        self.signals = signals
        self._satellite, self._directions_deg, self._fresnel = satellite, directions_deg, fresnel
        self._table: _RingTable | None = None
        self._least_squares: _LeastSquares | None = None
        self._recent: WindowStatistics | None = None
        self._updates = 0
        self.misfit = self.shore_sigma = 0.0
        """As in the latest `Solution`."""

    def costs(self, statistics: WindowStatistics, geometry: Geometry, guess_deg: float) -> Floats:
        """Minus the log-likelihood, least at zero. Returns (speeds, directions).

        It is (n − 1)/2 · min |y − g·m|² over the echo's power g ≥ 0, where y and m are the whitened
        measured and modelled covariances of n sums. `guess_deg` only tunes the whitening.
        """
        costs = None
        if self._recent and self._table and self._least_squares:
            is_due = self._updates in (2, 3) or self._updates % _MEMORY_UPDATES == 0
            if is_due or not self._table.serves(geometry):
                self._prepare(self._recent, geometry, guess_deg)
            costs, is_consistent = self._least_squares.costs(statistics)
            if not is_consistent:
                costs = self._recent = None
        self._remember(statistics)
        if costs is None:
            costs, _ = self._prepare(statistics, geometry, guess_deg).costs(statistics)
        return costs

    def _remember(self, statistics: WindowStatistics) -> None:
        earlier = self._recent or statistics
        self._updates = self._updates + 1 if self._recent else 1
        count = min(self._updates, _MEMORY_UPDATES)
        means = {
            name: getattr(earlier, name) * (1 - 1 / count) + getattr(statistics, name) / count
            for name in _AVERAGED
        }
        self._recent = replace(statistics, looks=count * statistics.looks, **means)

    def _prepare(
        self, statistics: WindowStatistics, geometry: Geometry, guess_deg: float
    ) -> "_LeastSquares":
        model = CovarianceModel(statistics, geometry, self._satellite, self._fresnel)
        if not (self._table and self._table.serves(geometry)):
            self._table = _RingTable(model, geometry, self._directions_deg)
        fitter = Fitter(model, statistics)
        if self._least_squares and self._updates > 1:
            start = self._least_squares.parameters
        else:
            start = fitter.first_guess(guess_deg)
        solution = fitter.solve(start, guess_deg)
        self.misfit, self.shore_sigma = solution.misfit, solution.shore_sigma
        self._least_squares = _LeastSquares(
            model, solution, guess_deg, self.signals * fitter.echo_redundancy, self._table
        )
        return self._least_squares


class _RingTable:
    """The echo's spread in delay for every wind on the grid, as a mix of a few shapes."""

    def __init__(self, model: CovarianceModel, geometry: Geometry, directions_deg: Floats) -> None:
        self._geometry = geometry
        nodes_deg = directions_deg[:: max(1, len(directions_deg) // _DIRECTION_NODES)]
        powers = np.array([[model.ring_powers(r, d) for d in nodes_deg] for r in _ROUGHNESS_NODES])
        scale = np.sqrt(powers.mean(axis=(0, 1))) + 1e-15  # or the faint tail would not count
        shapes = np.linalg.svd((powers / scale).reshape(-1, len(scale)), False)[2][:_SHAPES]
        self.shapes = shapes * scale
        mixes = np.fft.rfft(powers / scale @ shapes.T, axis=1, norm="forward")
        mixes[:, _DIRECTION_NODES // 2 :] /= 2  # the highest harmonic was counted for two
        by_direction = np.fft.irfft(mixes, len(directions_deg), axis=1, norm="forward")
        roughness = np.log([effective_wind(speed) for speed in SPEEDS_M_S])
        self.mixes = np.ascontiguousarray(
            scipy.interpolate.CubicSpline(_ROUGHNESS_NODES, by_direction)(roughness)
        )

    def serves(self, geometry: Geometry) -> bool:
        is_as_high = abs(geometry.height_m / self._geometry.height_m - 1) < _HEIGHT_TOLERANCE
        return is_as_high and geometry.angle_to_deg(self._geometry) < _ANGLE_TOLERANCE_DEG


class _LeastSquares:
    """Weighs a covariance so that its entries are independent and equally sure, and then leaves
    out whatever the echo's delay, the noise and the leak could explain."""

    def __init__(
        self,
        model: CovarianceModel,
        solution: Solution,
        direction_deg: float,
        echo_redundancy: float,
        table: _RingTable,
    ) -> None:
        self._model, self.parameters, self._mixes = model, solution.parameters, table.mixes
        echo = model.echo(self.parameters, direction_deg)
        covariance = model.covariance(self.parameters, direction_deg)
        shares, self._axes = scipy.linalg.eigh(echo, covariance)
        # Noise is new in every sum, but the echo lasts several.
        self._weights = (1 + (echo_redundancy - 1) * np.outer(shares, shares).clip(0, 1)) ** -0.5
        self._background = covariance - echo

        others = [each for each in Parameter if each not in (Parameter.ROUGHNESS, Parameter.ECHO)]
        slopes = self._weighted(model.derivatives(self.parameters, direction_deg)[others])
        # As good as free, since one update's few looks say little beside these priors.
        self._explained = np.linalg.qr(slopes.T)[0]
        shapes = self._unexplained(model.echoes(self.parameters, table.shapes))
        self._span, self._triangle = np.linalg.qr(shapes.T)
        self._squares = np.sum((table.mixes @ self._triangle.T) ** 2, axis=-1)

    def costs(self, statistics: WindowStatistics) -> tuple[Floats, bool]:
        """With the echo's power free; and whether the statistics are like those expected."""
        seen = self._unexplained(self._model.scaled(statistics) - self._background)
        products = np.maximum(self._mixes @ (seen @ self._span @ self._triangle), 0)
        costs = (seen @ seen - products**2 / self._squares) * (statistics.looks - 1) / 2
        best = np.unravel_index(costs.argmin(), costs.shape)
        gain = products[best] / self._squares[best]
        is_consistent = 1 / _MAX_GAIN_CHANGE < gain < _MAX_GAIN_CHANGE
        return costs - costs[best], is_consistent and 2 * costs[best] < _MAX_RESIDUAL * len(seen)

    def _weighted(self, matrices: Complexes) -> Floats:
        """Of a Hermitian matrix, real plus imaginary part keeps every length and angle."""
        turned = self._axes.conj().T @ matrices @ self._axes
        return ((turned.real + turned.imag) * self._weights).reshape(*matrices.shape[:-2], -1)

    def _unexplained(self, matrices: Complexes) -> Floats:
        values = self._weighted(matrices)
        return values - values @ self._explained @ self._explained.T
