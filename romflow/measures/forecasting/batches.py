"""What a mapped task computes for its batch of windows, as rows for the store."""

from dataclasses import asdict

import numpy as np

from romkernels.distributions.base import Risk
from romkernels.distributions.moments import sample_moments
from romkernels.distributions.scenarios import Scenarios
from romkernels.forecaster import Forecaster
from romkernels.horizons.scaler import Scaler
from romkernels.rom.mardia import window_shapes
from romkernels.support.arrays import FloatArray
from romkernels.support.threads import serial_blas
from romkernels.windows import Windows, chunk_size

Rows = dict[str, dict[str, np.ndarray]]
"""By table and column: an array with a row for each window."""


def moments(windows: Windows) -> Rows:
    with serial_blas():
        chunks = windows.chunks(chunk_size(4 * windows.length))
        parts = [asdict(sample_moments(Scenarios(chunk.revalued))) for chunk in chunks]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"moments": {"as_of": windows.as_of, **columns}}


def mardia(windows: Windows) -> Rows:
    names = ("rank", "mardia_skewness", "mardia_kurtosis")
    columns = dict(zip(names, window_shapes(windows, threads=1).T, strict=True))
    return {"mardia": {"as_of": windows.as_of, **columns}}


def forecasts(windows: Windows, forecaster: Forecaster, outcomes: FloatArray) -> Rows:
    risk, transforms = forecaster.forecast_and_place(windows, outcomes)
    placed = {"as_of": windows.as_of, "pit": transforms}
    return risk_rows(windows.as_of, forecaster, risk) | {"transforms": placed}


def scaled(windows: Windows, scaler: Scaler, one_period: Risk) -> Rows:
    return risk_rows(windows.as_of, scaler.forecaster, scaler.scale(windows, one_period, threads=1))


def risk_rows(as_of: np.ndarray, forecaster: Forecaster, risk: Risk) -> Rows:
    columns = {
        "as_of": np.broadcast_to(as_of[:, None], risk.var.shape),
        "confidence": np.broadcast_to(forecaster.confidences, risk.var.shape),
    }
    return {"forecasts": columns | asdict(risk)}
