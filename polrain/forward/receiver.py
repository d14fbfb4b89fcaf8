"""What a receiver makes of the echo: estimates from a finite number of noisy samples."""

import numpy as np

from polrain.arrays import FloatArray, from_db, ratio, to_db

Estimates = tuple[FloatArray, FloatArray, FloatArray, FloatArray]
_SCORES = np.linspace(-6, 6, 1201)  # of a standard normal, at which quantiles are tabulated


class Noise:
    """Random fields whose neighbours along the last axis have a given correlation."""

    def __init__(self, random: np.random.Generator, correlation: float = 0) -> None:
        self.random, self.correlation = random, correlation

    def normal(self, shape: tuple[int, ...]) -> FloatArray:
        """Standard normal. The correlation falls geometrically with the distance in gates."""
        values = self.random.standard_normal(shape)
        if self.correlation:
            values[..., 1:] *= np.sqrt(1 - self.correlation**2)
            for gate in range(1, shape[-1]):
                values[..., gate] += self.correlation * values[..., gate - 1]
        return values

    def gamma(self, order: int, shape: tuple[int, ...]) -> FloatArray:
        """Gamma distributed with a scale of 1."""
        if not self.correlation:
            return self.random.gamma(order, size=shape)
        from scipy.special import gammaincinv, ndtr

        return np.interp(self.normal(shape), _SCORES, gammaincinv(order, ndtr(_SCORES)))


def sampled(
    n: int,
    zh: FloatArray,
    zdr: FloatArray,
    rhohv: FloatArray,
    noise_power: FloatArray,
    noise: Noise,
) -> Estimates:
    """Z_h, Z_dr, the phase's error and ρ_hv from the mean of n independent pairs of voltages.

    That mean is complex Wishart, and is drawn whole through Bartlett's decomposition. The
    receiver's mean `noise_power`, in mm⁶ m⁻³, is subtracted from both powers.
    """
    h, v = from_db(zh), from_db(zh - zdr)
    first = np.sqrt(h + noise_power)
    shared = ratio(rhohv * np.sqrt(h * v), first)
    own = np.maximum(v + noise_power - shared**2, 0)
    root = np.sqrt(noise.gamma(n, zh.shape))
    real, imaginary = noise.normal((2, *zh.shape)) / np.sqrt(2)
    mixed = shared * root + np.sqrt(own) * (real + 1j * imaginary)
    h = (first * root) ** 2 / n - noise_power
    v = (np.abs(mixed) ** 2 + own * noise.gamma(n - 1, zh.shape)) / n - noise_power
    correlation = first * root * mixed.conj() / n
    power = np.where((h > 0) & (v > 0), h * v, np.nan)
    return (
        to_db(h),
        to_db(ratio(h * h, power)),
        np.angle(correlation, deg=True),
        np.abs(correlation) / np.sqrt(power),
    )


def with_residual_noise(
    zh: FloatArray, zdr: FloatArray, rhohv: FloatArray, residue: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Z_dr and ρ_hv when a `residue` of noise, in mm⁶ m⁻³, is left in both powers."""
    excess_h, excess_v = 1 + ratio(residue, from_db(zh)), 1 + ratio(residue, from_db(zh - zdr))
    excess_h = np.where((excess_h > 0) & (excess_v > 0), excess_h, np.nan)
    return zdr + to_db(ratio(excess_h, excess_v)), rhohv / np.sqrt(excess_h * excess_v)
