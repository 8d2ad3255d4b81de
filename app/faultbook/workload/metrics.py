"""A disk's workload metrics, from the running sums that its agent keeps.

Sums of any days add up, so the same formulas serve a day, a month or a lifetime.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, Field

DUTY_LEVELS = (50, 60, 70, 80)
SUMS = (
    "samples",
    "duty_sum",
    "duty_square_sum",
    *(f"duty_ge_{level}" for level in DUTY_LEVELS),
    "bandwidth_sum",
    "write_share_sum",
    "write_share_samples",
    "isr_sum",
    "isr_samples",
)


class WorkloadMetrics(BaseModel):
    """A metric is null where no sample defines it: a disk that was never busy has no AISR."""

    samples: int
    davg: float | None = Field(description="Mean duty cycle, in percent.")
    dl_50: float | None = Field(description="Share of samples with a duty cycle of 50% or more, 0 to 1.")
    dl_60: float | None
    dl_70: float | None
    dl_80: float | None
    dcv: float | None = Field(description="Standard deviation of the duty cycle over its mean.")
    bavg: float | None = Field(description="Mean bandwidth, in KB/s.")
    bw: float | None = Field(description="Mean share of the bandwidth that was written, 0 to 1.")
    aisr: float | None = Field(description="Mean KB/s for each percent of duty cycle. Low means random I/O.")


def metrics_of(sums: Mapping[str, float]) -> WorkloadMetrics:
    """The metrics of one disk. `sums` has the keys in SUMS."""
    known = {name: None if np.isnan(value) else float(value) for name, value in metrics_of_many(sums).items()}
    return WorkloadMetrics(samples=int(sums["samples"]), **known)


def metrics_of_many(sums: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.float64]]:
    """The metrics of many disks at once, with NaN where one is undefined."""

    def mean(total: str, count: str = "samples") -> NDArray[np.float64]:
        return _ratio(sums[total], sums[count])

    davg = mean("duty_sum")
    # Rounding can take the variance of a constant duty cycle just below zero.
    deviation = np.sqrt(np.maximum(mean("duty_square_sum") - davg**2, 0))
    return {
        "davg": davg,
        **{f"dl_{level}": mean(f"duty_ge_{level}") for level in DUTY_LEVELS},
        "dcv": _ratio(deviation, davg),
        "bavg": mean("bandwidth_sum"),
        "bw": mean("write_share_sum", "write_share_samples"),
        "aisr": mean("isr_sum", "isr_samples"),
    }


def _ratio(above: ArrayLike, below: ArrayLike) -> NDArray[np.float64]:
    divisor = np.asarray(below, dtype=np.float64)
    return np.asarray(above, dtype=np.float64) / np.where(divisor > 0, divisor, np.nan)
