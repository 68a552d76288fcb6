"""What the cube folder holds, and whether it is sound."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from itugeo._maps import coefficients
from itugeo._maps.catalogue import PRODUCTS, is_bundled, label, remedy
from itugeo._maps.cubefile import DamagedError, read_header
from itugeo._maps.folder import data_folder
from itugeo._maps.store import cube_path, rebuild

COEFFICIENTS = "p676-13"

State = Literal["ok", "absent", "damaged", "newer", "rebuilt"]


class FileStatus(NamedTuple):
    """A file that the cube folder can hold. `advice` says what is wrong and what to run."""

    name: str
    month: int | None
    path: Path
    state: State
    advice: str = ""

    @property
    def label(self) -> str:
        """The item as messages name it."""
        return self.path.stem if self.name == COEFFICIENTS else label(self.name, self.month)


def survey(*, thorough: bool = False) -> Iterator[FileStatus]:
    """Every item, judged by its header, or if `thorough` by its checksums. Writes nothing."""
    for name, product in PRODUCTS.items():
        for month in product.periods:
            path = cube_path(name, month)
            try:
                found = read_header(path, name, month)
                if thorough:
                    found.verify()
            except FileNotFoundError:
                yield FileStatus(name, month, path, "absent", remedy(name, month))
            except DamagedError as error:
                yield FileStatus(name, month, path, "damaged", f"{error}: {remedy(name, month)}")
            except ValueError as error:
                yield FileStatus(name, month, path, "newer", str(error))
            else:
                skipped = found.attrs.get("itugeo_skipped_checks")
                advice = f"imported without the checks of {skipped}" if skipped else ""
                yield FileStatus(name, month, path, "ok", advice)
    for table in coefficients.TABLES:
        path = data_folder() / table.file_name
        try:
            coefficients.read_table(table)
        except (FileNotFoundError, NotADirectoryError):
            yield FileStatus(COEFFICIENTS, None, path, "absent", coefficients.REMEDY)
        except DamagedError as error:
            yield FileStatus(COEFFICIENTS, None, path, "damaged", f"{error}: {coefficients.REMEDY}")
        else:
            yield FileStatus(COEFFICIENTS, None, path, "ok")


def verify() -> Iterator[FileStatus]:
    """Check what is installed against its checksums, and rebuild damaged bundled cubes."""
    for item in survey(thorough=True):
        if item.state == "damaged" and item.name in PRODUCTS and is_bundled(item.name, item.month):
            rebuild(item.name, item.month)
            yield item._replace(state="rebuilt", advice="")
        elif item.state != "absent":
            yield item
