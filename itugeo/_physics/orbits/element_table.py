"""The variables of a Dataset of orbits, for those who make one and those who use one."""

from __future__ import annotations

from itugeo._vocabulary import Quantity

# Beside these there is `epoch`, a time. The limits are those of an orbit of the Earth.
ELEMENTS = {
    "mean_motion": Quantity("day-1", "mean motion, in revolutions a day", low=0.03, high=17.1),
    "eccentricity": Quantity("1", "eccentricity", low=0, high=0.9999999),
    "inclination": Quantity("degree", "inclination", low=0, high=180),
    "ascending_node": Quantity("degree", "right ascension of the ascending node", "", -360, 360),
    "argument_of_perigee": Quantity("degree", "argument of perigee", low=-360, high=360),
    "mean_anomaly": Quantity("degree", "mean anomaly", low=-360, high=360),
    "bstar": Quantity("1", "drag term of SGP4, per Earth radius", low=-1e3, high=1e3),
}


def element_attributes(name: str) -> dict[str, str]:
    """The CF attributes of an element."""
    return {"long_name": ELEMENTS[name].long_name, "units": ELEMENTS[name].units}
