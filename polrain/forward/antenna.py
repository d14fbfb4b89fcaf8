"""What an antenna does to the echo: its beam averages rays, and its two ports are coupled."""

from typing import NamedTuple

import numpy as np

from polrain.arrays import ComplexArray, FloatArray, from_db, ratio, to_db
from polrain.errors import PolrainError

# The two-way power pattern is exp(-8 ln 2 θ²/Ω²) for a one-way 3 dB width Ω.
SPREAD_PER_WIDTH = 1 / (4 * np.sqrt(np.log(2)))
REACH = 5.0  # standard deviations of the pattern, beyond which it is under -54 dB
COARSEST_STEP = 0.45  # beam widths between rays, up to which their sum keeps the beam's spread
MAX_PAIRS = 30_000_000


class Signal(NamedTuple):
    """The echo at the antenna: Z_h in dBZ, Z_dr and LDR in dB, the phase in degrees, and ρ_hv."""

    zh: FloatArray
    zdr: FloatArray
    phase: FloatArray
    rhohv: FloatArray
    ldr: FloatArray


class Beam:
    """The weights with which a Gaussian beam, pointed along each ray in turn, sees all rays.

    `width` is the one-way 3 dB width, and all angles are in degrees.
    """

    def __init__(self, azimuth: FloatArray, elevation: FloatArray, width: float) -> None:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        angles = np.radians(np.column_stack([azimuth, elevation]))
        distinct, self._direction, count = np.unique(
            angles, axis=0, return_inverse=True, return_counts=True
        )
        turn, tilt = distinct.T
        points = np.column_stack(
            [np.cos(tilt) * np.sin(turn), np.cos(tilt) * np.cos(turn), np.sin(tilt)]
        )
        tree, spread = KDTree(points), np.radians(width) * SPREAD_PER_WIDTH
        if tree.count_neighbors(tree, REACH * spread) > MAX_PAIRS:
            raise PolrainError(
                f"a beam_width of {width:g}° joins more than the limit of {MAX_PAIRS:,} pairs of"
                " rays; use fewer rays"
            )
        pairs = tree.sparse_distance_matrix(tree, REACH * spread, output_type="ndarray")
        gain = np.exp(-0.5 * (2 * np.arcsin(pairs["v"] / 2) / spread) ** 2)
        gain /= np.bincount(pairs["i"], gain)[pairs["i"]]
        self._gain: csr_array = csr_array((gain, (pairs["i"], pairs["j"])))
        rays = np.arange(len(angles))
        self._mean: csr_array = csr_array((1 / count[self._direction], (self._direction, rays)))
        nearest = np.degrees(tree.query(points, k=2)[0][:, 1])
        self.is_filled = bool(np.median(nearest) <= COARSEST_STEP * width)

    def average(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of a quantity that adds up, such as a power. Rays come first."""
        return (self._gain @ (self._mean @ values))[self._direction]

    def see(self, signal: Signal) -> Signal:
        """Average the powers and the complex copolar term."""
        h, v, copolar, cross = (self.average(term) for term in _covariance(signal))
        # The phase is known only within 360°, so it is kept nearest to the mean of the rays'.
        power = np.nan_to_num(from_db(signal.zh))
        guide = ratio(self.average(power * np.nan_to_num(signal.phase)), h)
        return _signal(h, v, copolar, cross, guide)


def couple(signal: Signal, level: float, phase: float, transmit_phase: float) -> Signal:
    """The echo when H and V are sent at once through ports that leak into each other.

    `level` is the leaked power in dB, `phase` that of the leak, and `transmit_phase` that by which
    V leads H when sent, both in degrees. The antenna is A = [[1, ε], [ε, 1]], and the voltages are
    A S A (1, exp(iβ)) for the scattering matrix S with its path (Hubbert et al. 2010).
    """
    leak = np.sqrt(from_db(level)) * np.exp(1j * np.radians(phase))
    antenna = np.array([[1, leak], [leak, 1]]) / np.sqrt(1 + abs(leak) ** 2)
    lead = np.exp(1j * np.radians(transmit_phase))
    sent_h, sent_v = antenna @ [1, lead]
    # Each port's voltage per unit of S_hh, S_vv and S_hv. The last is independent of the others.
    port_h, port_v = antenna @ np.array([[sent_h, 0, sent_v], [0, sent_v, sent_h]])
    h, v, copolar, cross = _covariance(signal)

    def product(first: ComplexArray, second: ComplexArray) -> ComplexArray:
        weight = np.outer(first, second.conj())
        mixed = weight[0, 1] * copolar + weight[1, 0] * copolar.conj()
        return weight[0, 0] * h + weight[1, 1] * v + weight[2, 2] * cross + mixed

    powers = product(port_h, port_h).real, product(port_v, port_v).real
    return _signal(*powers, product(port_h, port_v) * lead, cross, signal.phase)


def _covariance(signal: Signal) -> tuple[FloatArray, FloatArray, ComplexArray, FloatArray]:
    """The H, V, copolar and cross-polar terms, which are zero without echo."""
    h = np.nan_to_num(from_db(signal.zh))
    v, cross = np.nan_to_num(h / from_db(signal.zdr)), np.nan_to_num(h * from_db(signal.ldr))
    size = np.nan_to_num(signal.rhohv) * np.sqrt(h) * np.sqrt(v)
    copolar = (size * np.exp(1j * np.radians(np.nan_to_num(signal.phase)))).astype(complex)
    return h, v, copolar, cross


def _signal(
    h: FloatArray, v: FloatArray, copolar: ComplexArray, cross: FloatArray, near: FloatArray
) -> Signal:
    phase = near + (np.angle(copolar, deg=True) - near + 180) % 360 - 180
    rhohv = np.minimum(ratio(np.abs(copolar), np.sqrt(h) * np.sqrt(v)), 1)
    return Signal(to_db(h), to_db(ratio(h, v)), phase, rhohv, to_db(ratio(cross, h)))
