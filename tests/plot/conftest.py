"""Made-up fields whose values say where they are, and ways to read a picture back."""

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

ATTRS = {
    "long_name": "gas and cloud attenuation",
    "units": "dB",
    "editions": "ITU-R P.676-13, P.840-8",
    "comment": "Rain and scintillation are not included.",
}


class Made:
    """Fields dressed like results."""

    @staticmethod
    def value(lon, lat):
        return 4 + lat / 60 + np.cos(np.radians(lat)) * np.sin(np.radians(lon - 30))

    @staticmethod
    def axis(name, values):
        return xr.DataArray(np.asarray(values), dims=name, coords={name: values})

    def dressed(self, field):
        scalars = {"frequency": 30.0, "elevation": 35.0, "probability": 1.0}
        field = field.assign_coords({k: v for k, v in scalars.items() if k not in field.coords})
        return field.rename("total").assign_attrs(ATTRS)

    def grid(self, west=-180, south=-90, east=178, north=90, step=2.0):
        lat = self.axis("lat", np.arange(south, north + step / 2, step))
        lon = self.axis("lon", np.arange(west, east + step / 2, step))
        return self.dressed(self.value(lon, lat))

    def sites(self, names=("Oslo", "Rome", "Lisbon")):
        lon, lat = np.array([10.8, 12.5, -9.1]), np.array([59.9, 41.9, 38.7])
        coords = {"lon": ("site", lon), "lat": ("site", lat), "name": ("site", list(names))}
        return self.dressed(xr.DataArray(self.value(lon, lat), coords, "site"))

    def swept(self, field, name, values):
        """The field times 1, 2, 3... along a new dimension."""
        factor = self.axis(name, values).copy(data=np.arange(1.0, len(values) + 1))
        return self.dressed(field.drop_vars(name, errors="ignore") * factor)

    def availability(self, percent):
        """Clipped to 1 to 99.9 %, and flagged where that changed it."""
        bound = (percent > 99.9).astype("int8") - (percent < 1).astype("int8")
        field = percent.clip(1, 99.9).assign_coords(bound=bound).drop_vars("probability")
        field = field.rename("availability").drop_attrs(deep=False)
        return field.assign_attrs(long_name="availability against gas and cloud, rain not counted")


class Seen:
    """What a picture shows."""

    @staticmethod
    def xy(ax, lon, lat):
        return ax.projection.transform_point(lon, lat, ccrs.Geodetic())

    def value(self, image, lon, lat):
        """The value under a place, found with cartopy's own transform."""
        x, y = self.xy(image.axes, lon, lat)
        left, right, bottom, top = image.get_extent()
        assert left < x < right and bottom < y < top, "the place is out of view"
        pixels = np.ma.filled(image.get_array(), np.nan)
        rows, columns = pixels.shape
        return pixels[
            int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)
        ]

    @staticmethod
    def words(figure):
        texts = [text.get_text() for text in figure.findobj(Text) if text.get_visible()]
        return " ".join(" ".join(texts).split())

    @staticmethod
    def layer(ax, gid):
        (found,) = [artist for artist in ax.get_children() if artist.get_gid() == gid]
        return found

    @staticmethod
    def fits(figure):
        """Whether everything that is drawn lies on the page."""
        figure.draw_without_rendering()
        drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        return min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) > -0.01


@pytest.fixture
def made():
    return Made()


@pytest.fixture
def seen():
    return Seen()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")
