"""Where a Zarr store lies: in a folder, which can be renamed, or under keys, which cannot.

Both have the same methods. A key, like a renamed file, appears whole or not at all.
"""

from __future__ import annotations

import asyncio
import json
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from zarr.abc.store import Store
from zarr.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync  # a store's connections belong to Zarr's own event loop
from zarr.storage import FsspecStore, LocalStore, ObjectStore, StorePath

from itugeo._address_store import AddressStore
from itugeo._addresses import Address, without_secrets
from itugeo._atomic import draft_of, put_in_place, remove

STATUS = "itugeo_status"
_ROOT = "zarr.json"
_ROOTS = (_ROOT, ".zgroup", ".zarray")
# The root of a store while its keys are being replaced or removed.
_GUTTED = {STATUS: "incomplete"}
_AT_A_TIME = 16  # requests, each of which may hold a chunk


def _attributes(root: bytes) -> dict[str, object]:
    try:
        return dict(json.loads(root)["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def _not_a_store(place: object) -> ValueError:
    return ValueError(
        f"{place} exists and is not a Zarr store, so it is left alone: choose another name"
    )


@dataclass(frozen=True)
class Folder:
    path: Path
    can_be_shared = True

    def __str__(self) -> str:
        return str(self.path)

    def node(self, name: str = "") -> Path:
        """The group, or one of its arrays, as Zarr opens it."""
        return self.path / name

    def beside(self) -> Folder:
        """Where its successor is written."""
        return Folder(self.path.with_name(f"{self.path.name}.partial"))

    def attributes(self) -> dict[str, object]:
        """Those of the store, or none if it is absent or damaged."""
        try:
            return _attributes((self.path / _ROOT).read_bytes())
        except OSError:
            return {}

    def has_store(self) -> bool:
        """False if the name is free. What is there and is not a Zarr store is never replaced."""
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return False
        if any((self.path / name).is_file() for name in _ROOTS):
            return True
        raise _not_a_store(self)

    def written(self, keys: Iterable[str]) -> set[str]:
        # A machine that lost power can leave a renamed file empty.
        return {key for key in keys if (file := self.path / key).is_file() and file.stat().st_size}

    def create(self, write: Callable[[Path], object]) -> None:
        """Become the store that `write` makes in a new folder."""
        with draft_of(self.path) as draft:
            write(draft)
            put_in_place({self.path: draft})

    def remove(self) -> None:
        remove(self.path)


@dataclass(frozen=True)
class Keys:
    """A store in a bucket, or in any of Zarr's store objects, under `prefix`."""

    store: Store
    prefix: str = ""

    def __str__(self) -> str:
        return without_secrets(f"{self.store}/{self.prefix}".removesuffix("/"))

    @property
    def can_be_shared(self) -> bool:
        """Whether a worker's copy of the store object leads to the same keys."""
        return isinstance(self.store, AddressStore | FsspecStore | ObjectStore)

    def node(self, name: str = "") -> StorePath:
        return StorePath(self.store, self.prefix + name)

    def beside(self) -> Keys:
        """Where its successor is written. A store object reaches only what is within it."""
        if not isinstance(self.store, AddressStore):
            return Keys(self.store, "itugeo.partial/")
        path, mark, query = self.store.address.url.partition("?")
        url = f"{path.rstrip('/')}.partial{mark}{query}"
        return Keys(AddressStore(replace(self.store.address, url=url), read_only=False))

    def attributes(self) -> dict[str, object]:
        return _attributes(sync(self._get(_ROOT)) or b"")

    def has_store(self) -> bool:
        names = sync(_listed(self.store.list_dir(self.prefix)))
        if names and not set(names) & set(_ROOTS):
            raise _not_a_store(self)
        return bool(names)

    def written(self, keys: Iterable[str]) -> set[str]:
        return self._keys().intersection(keys)

    def create(self, write: Callable[[Path], object]) -> None:
        with tempfile.TemporaryDirectory(prefix="itugeo-") as folder:
            write(draft := Path(folder, "draft"))
            self._copy(Keys(LocalStore(draft, read_only=True)))

    def take_over(self, successor: Keys) -> None:
        """Become `successor`, which stays whole until that is done, so that it can be resumed."""
        self._copy(successor)
        successor.remove()

    def remove(self) -> None:
        self._gut()
        sync(self.store.delete(self.prefix + _ROOT))

    def _copy(self, source: Keys) -> None:
        """The root goes first and comes back last, so no mix of old and new says "complete"."""

        async def copy(key: str) -> None:
            if isinstance(source.store, AddressStore) and isinstance(self.store, AddressStore):
                await self.store.copy_from(source.store, key)
            elif (content := await source._get(key)) is not None:
                await self._set(key, content)
            else:
                raise OSError(f"{source} was removed while it was being copied")

        keys = source._keys() - {_ROOT}
        self._gut()
        _for_each(copy, keys)
        sync(copy(_ROOT))

    def _gut(self) -> None:
        """Leave only a root that says "incomplete", by which a later run knows it for a store."""
        root = {"zarr_format": 3, "node_type": "group", "attributes": _GUTTED}
        sync(self._set(_ROOT, json.dumps(root).encode()))
        _for_each(lambda key: self.store.delete(self.prefix + key), self._keys() - {_ROOT})

    def _keys(self) -> set[str]:
        """All but those of a successor within it."""
        listed = sync(_listed(self.store.list_prefix(self.prefix)))
        keys = {key.removeprefix(self.prefix) for key in listed if key.startswith(self.prefix)}
        inner = self.beside().prefix
        return {key for key in keys if not (inner and key.startswith(inner))}

    async def _get(self, key: str) -> bytes | None:
        found = await self.store.get(self.prefix + key, default_buffer_prototype())
        return None if found is None else found.to_bytes()

    async def _set(self, key: str, content: bytes) -> None:
        await self.store.set(self.prefix + key, cpu.Buffer.from_bytes(content))


Place = Folder | Keys


def place_of(target: Path | Address | Store) -> Place:
    if isinstance(target, Address):
        return Keys(AddressStore(target, read_only=False))
    if isinstance(target, LocalStore):
        target.root.parent.mkdir(parents=True, exist_ok=True)  # as the store itself would
        target = target.root
    return Folder(target.resolve()) if isinstance(target, Path) else Keys(target)


def is_gutted(place: Place) -> bool:
    """Whether a run was stopped while it replaced this store, so that it holds nothing of use."""
    return place.attributes() == _GUTTED


async def _listed(names: AsyncIterator[str]) -> list[str]:
    return [name async for name in names]


def _for_each(request: Callable[[str], Awaitable[None]], keys: Iterable[str]) -> None:
    """Make the request for each key, a few at a time. None is under way when this returns."""

    async def together(some: list[str]) -> None:
        for outcome in await asyncio.gather(*map(request, some), return_exceptions=True):
            if outcome is not None:
                raise outcome

    ordered = sorted(keys)
    for start in range(0, len(ordered), _AT_A_TIME):
        sync(together(ordered[start : start + _AT_A_TIME]))
