"""Random Orthogonal Matrix simulation: samples X = 1 mu' + sqrt(m) Q L R A with exact moments."""

from romkernels.rom.factors import cholesky_factor, spectral_factor
from romkernels.rom.l_matrices import concatenate, data_specific, ledermann, parametric
from romkernels.rom.mardia import (
    MardiaTests,
    mardia_kurtosis,
    mardia_skewness,
    mardia_tests,
    rolling_mardia,
)
from romkernels.rom.rotations import random_rotations
from romkernels.rom.sampler import duffie_pan, sample, sample_blocks
from romkernels.rom.targeting import (
    KurtosisPlan,
    hurlimann_plan,
    ledermann_kurtosis,
    skretting_plan,
    target_kurtosis,
)

__all__ = [
    "KurtosisPlan",
    "MardiaTests",
    "cholesky_factor",
    "concatenate",
    "data_specific",
    "duffie_pan",
    "hurlimann_plan",
    "ledermann",
    "ledermann_kurtosis",
    "mardia_kurtosis",
    "mardia_skewness",
    "mardia_tests",
    "parametric",
    "random_rotations",
    "rolling_mardia",
    "sample",
    "sample_blocks",
    "skretting_plan",
    "spectral_factor",
    "target_kurtosis",
]
