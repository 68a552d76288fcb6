"""The modes of an adaptive link, and the mean efficiency that they give in a block of places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itugeo._budget.budget import Arrays, Budget
from itugeo._physics.rain import p841
from itugeo._units import Array

# ETSI EN 302 307-1, table 13, for normal frames with no pilots: the bits in a symbol, the
# information bits of a frame, and the ideal Es/N0 in dB.
_DVB_S2 = (
    *((2, 16008, -2.35), (2, 21408, -1.24), (2, 25728, -0.30), (2, 32208, 1.00)),
    *((2, 38688, 2.23), (2, 43040, 3.10), (2, 48408, 4.03), (2, 51648, 4.68)),
    *((2, 53840, 5.18), (2, 57472, 6.20), (2, 58192, 6.42)),
    *((3, 38688, 5.50), (3, 43040, 6.62), (3, 48408, 7.91)),
    *((3, 53840, 9.35), (3, 57472, 10.69), (3, 58192, 10.98)),
    *((4, 43040, 8.97), (4, 48408, 10.21), (4, 51648, 11.03)),
    *((4, 53840, 11.61), (4, 57472, 12.89), (4, 58192, 13.13)),
    *((5, 48408, 12.73), (5, 51648, 13.64), (5, 53840, 14.28)),
    *((5, 57472, 15.69), (5, 58192, 16.05)),
)
_FRAME_BITS, _HEADER_BITS, _HEADER_SYMBOLS = 64800, 80, 90


class Modes(NamedTuple):
    """Thresholds in dB and efficiencies in bits a symbol, which both rise."""

    thresholds: Array
    efficiencies: Array

    @classmethod
    def unbeaten(cls, thresholds: Array, efficiencies: Array) -> Modes:
        """Without the modes for which another carries as much at no higher a threshold."""
        order = np.lexsort((-efficiencies, thresholds))
        best = np.maximum.accumulate(efficiencies[order])
        kept = order[np.diff(best, prepend=0) > 0]
        return cls(thresholds[kept], efficiencies[kept])


def dvb_s2() -> Modes:
    bits, information, thresholds = np.array(_DVB_S2).T
    symbols = _FRAME_BITS / bits + _HEADER_SYMBOLS
    return Modes.unbeaten(thresholds, (information - _HEADER_BITS) / symbols)


def throughput(budget: Budget, modes: Modes, arrays: Arrays) -> dict[str, np.ndarray]:
    """Each mode adds its gain over the one before, for the share of the time that it closes."""
    air = budget.air(arrays)
    curves, snr = budget.curves(air), air["snr"]
    outage, bound = budget.outage(air, curves, snr - modes.thresholds[0])

    outages = curves.outages(snr, modes.thresholds)
    budget.levels.check_gaps(outages)
    if "shares" in air:
        shares = air["shares"]
        with np.errstate(invalid="ignore"):
            outages = np.where(shares == 0, 0, shares * outages).sum(axis=1) / shares.sum(axis=0)
    if budget.worst_month:
        outages = p841.worst_month_probability(outages)
    lost = np.einsum("m,m...", np.diff(modes.efficiencies, prepend=0) / 100, outages)
    # Rounding must not leave a trace of throughput where no mode closes.
    efficiency = np.where(outages[0] >= 100 - 1e-9, 0, modes.efficiencies[-1] - lost)
    return {"efficiency": efficiency, "availability": 100 - outage, "bound": bound}
