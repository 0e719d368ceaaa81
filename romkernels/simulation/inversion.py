"""The exact distribution of a quadratic form in normal variates, from its characteristic function.

The loss is sum(b z + c z^2) for independent standard normal z. The inversion integral runs through
the saddle point and then leans 22.5 degrees off the vertical. There the integrand decays fast even
for a single option, where on the real axis it would oscillate for ever.
"""

import cmath
import math

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled

_STEP = 0.1


@compiled
def _log_integrand(b: FloatArray, c: FloatArray, x: float, s: complex) -> complex:
    total = -s * x
    for i in range(len(b)):
        shrunk = 1 - 2 * c[i] * s
        total += (b[i] * s) ** 2 / (2 * shrunk)
        if c[i]:
            total -= cmath.log(shrunk) / 2
    return total


@compiled
def _saddle(b: FloatArray, c: FloatArray, x: float) -> tuple[float, float]:
    """The integrand's lowest point on the real axis and its width; zero beyond the support."""
    pole = 2 * c.max()
    low, high, slope, curvature = 1e-6, 1 / pole if pole > 1e-12 else 1e12, 0.0, 1.0
    for _ in range(40):
        s = math.sqrt(low * high)
        slope, curvature = -x - 1 / s, 1 / s**2
        for i in range(len(b)):
            shrunk = 1 - 2 * c[i] * s
            slope += c[i] / shrunk + b[i] ** 2 * s * (1 - c[i] * s) / shrunk**2
            curvature += 2 * (c[i] / shrunk) ** 2 + b[i] ** 2 / shrunk**3
        low, high = (s, high) if slope < 0 else (low, s)
    return (0.0 if low > 1e11 else low), 1 / math.sqrt(curvature)


@compiled
def tail(b: FloatArray, c: FloatArray, x: float) -> tuple[float, float, float]:
    """The loss's density at x, the chance that it exceeds x, and its expected excess over x."""
    start, width = _saddle(b, c, x)
    if not start:
        return 0.0, 0.0, 0.0
    peak = _log_integrand(b, c, x, complex(start)).real
    # The integrand grows on one side of the vertical. Which one shows only by trying.
    for angle in (0.375 * math.pi, 0.625 * math.pi, 0.5 * math.pi):
        lean, density, chance, excess, usable = cmath.exp(1j * angle), 0j, 0j, 0j, True
        for node in range(-35, 700):
            u = node * _STEP
            distance = width * math.exp(u - math.exp(-u))
            s = start + distance * lean
            log = _log_integrand(b, c, x, s) - peak
            if log.real > 5:
                usable = False
                break
            term = cmath.exp(log) * lean * distance * (1 + math.exp(-u))
            density, chance, excess = density + term, chance + term / s, excess + term / s**2
            if node > 0 and abs(term / s) < 1e-11 * abs(chance):
                break
        if usable:
            break
    scale = math.exp(peak) * _STEP / math.pi
    return scale * density.imag, min(max(scale * chance.imag, 0.0), 1.0), scale * excess.imag


@compiled
def var_and_es(b: FloatArray, c: FloatArray, tails: FloatArray) -> tuple[FloatArray, FloatArray]:
    """VaR and ES of a form of unit variance, by Newton's method on the log tail probability."""
    var, es = np.empty(len(tails)), np.empty(len(tails))
    for j, wanted in enumerate(tails):
        # Cantelli's inequality gives the bracket.
        low, high = c.sum() - 1.01, c.sum() + math.sqrt(1 / wanted)
        x, excess = min(c.sum() + 2, (low + high) / 2), 0.0
        for _ in range(100):
            density, chance, excess = tail(b, c, x)
            if abs(chance - wanted) < 1e-9 * wanted or high - low < 1e-12:
                break
            low, high = (x, high) if chance > wanted else (low, x)
            step = math.log(chance / wanted) * chance / density if chance * density > 0 else np.inf
            x = x + step if low < x + step < high else (low + high) / 2
        var[j], es[j] = x, x + max(excess, 0.0) / wanted
    return var, es
