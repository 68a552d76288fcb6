"""Recommendation ITU-R P.618-14, rain and scintillation on Earth-space paths, on plain arrays.

These functions take the climate as numbers and read no map. ``Dataset.itu.rain_climate`` gives
those numbers for any place, and the other methods of ``Dataset.itu`` give whole budgets.

Arguments broadcast as in NumPy. NaN gives NaN, and masked items count as NaN. Elevations are
free-space angles in degrees, and probabilities are in percent. A polarisation's ``tilt`` is 0
degrees for horizontal, 90 for vertical and 45 for circular.
"""

from itugeo.p618._diversity import diversity_gain, diversity_outage
from itugeo.p618._polarisation import cross_polarisation, scaled_cross_polarisation
from itugeo.p618._rain import LogNormal, lognormal_fit, path_rain_probability, rain_attenuation
from itugeo.p618._scaling import scaled_rain, simultaneous_rain, simultaneous_risk
from itugeo.p618._scintillation import low_angle_fading, scintillation

__all__ = [
    "LogNormal",
    "cross_polarisation",
    "diversity_gain",
    "diversity_outage",
    "lognormal_fit",
    "low_angle_fading",
    "path_rain_probability",
    "rain_attenuation",
    "scaled_cross_polarisation",
    "scaled_rain",
    "scintillation",
    "simultaneous_rain",
    "simultaneous_risk",
]
