"""Zarr stores that any worker reads rightly, or not at all. Import them only when they are used.

Zarr reads a chunk that it cannot find as NaN, even if the whole store is out of reach.
"""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.storage import LocalStore

from itugeo._addresses import Address, is_absence
from itugeo._cluster import parcel

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from zarr.abc.buffer import Buffer, BufferPrototype

Answer = TypeVar("Answer")

_NO_NAMES: Sequence[str] = ()


class FolderStore(LocalStore):
    """A store on a disk, to be read. It is an error on a worker that has another disk."""

    def __reduce__(self) -> tuple[object, ...]:
        return parcel(partial(FolderStore, read_only=self.read_only), self.root)

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        found = await super().get(key, prototype, byte_range) if self.root.is_dir() else None
        if found is None and not (self.root.is_dir() and any(self.root.iterdir())):
            raise OSError(
                f"{self.root} is not to be seen from {socket.gethostname()}: put it in a folder "
                "that the workers share, or in a bucket"
            )
        return found


class AddressStore(Store):
    """Unlike Zarr's own store for fsspec, it explains a failure in any task, with no secret.

    It holds only the address, so each process opens its own connection, with its own credentials.
    """

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, address: Address, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.address = address

    def __str__(self) -> str:
        return str(self.address)

    def __repr__(self) -> str:
        return f"AddressStore({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AddressStore) and other.address == self.address

    def __reduce__(self) -> tuple[object, ...]:
        return parcel(AddressStore, self.address, self.read_only)

    def with_read_only(self, read_only: bool = False) -> AddressStore:
        return AddressStore(self.address, read_only)

    async def _ask(
        self, key: str, request: Callable[[AbstractFileSystem, str], Answer], absent: Answer
    ) -> Answer:
        """The answer to a request about `key`, or `absent` if the server says that it has none."""

        def ask() -> Answer:
            with self.address.explained("read" if self.read_only else "write"):
                system, root = self.address.filesystem()
                try:
                    return request(system, f"{root.rstrip('/')}/{key}".rstrip("/"))
                except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
                    if is_absence(error):
                        return absent
                    raise

        return await asyncio.to_thread(ask)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        start, end = 0, None  # with no start, s3fs asks for the size first, in a second request
        if isinstance(byte_range, RangeByteRequest):
            start, end = byte_range.start, byte_range.end
        elif isinstance(byte_range, OffsetByteRequest):
            start = byte_range.offset
        elif byte_range is not None:
            start = -byte_range.suffix

        def read(system: AbstractFileSystem, path: str) -> bytes:
            try:
                return system.cat_file(path, start=start, end=end)
            except OSError as error:
                if "not satisfiable" in str(error):  # the range, in an empty file
                    return b""
                raise

        raw = await self._ask(key, read, None)
        return None if raw is None else prototype.buffer.from_bytes(raw)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await self._ask(key, lambda fs, path: fs.info(path)["type"] == "file", False)

    async def set(self, key: str, value: Buffer) -> None:
        def write() -> None:
            with self.address.explained("write"):
                system, root = self.address.filesystem()
                system.pipe_file(f"{root.rstrip('/')}/{key}", value.to_bytes())

        self._check_may_write()
        await asyncio.to_thread(write)

    async def copy_from(self, source: AddressStore, key: str) -> None:
        """Have the server copy a key from another store of its own."""

        def copy() -> None:
            with self.address.explained("write"):
                (system, root), (_, origin) = self.address.filesystem(), source.address.filesystem()
                system.cp_file(f"{origin.rstrip('/')}/{key}", f"{root.rstrip('/')}/{key}")

        self._check_may_write()
        await asyncio.to_thread(copy)

    async def delete(self, key: str) -> None:
        self._check_may_write()
        await self._ask(key, lambda fs, path: fs.rm_file(path), None)

    async def delete_dir(self, prefix: str) -> None:
        def remove(system: AbstractFileSystem, path: str) -> None:
            if files := system.find(path):
                system.rm(files)

        self._check_may_write()
        await self._ask(prefix, remove, None)

    def _check_may_write(self) -> None:
        if self.read_only:
            raise PermissionError(f"{self} was opened for reading")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        def find(system: AbstractFileSystem, path: str) -> Sequence[str]:
            return [prefix.rstrip("/") + name.removeprefix(path) for name in system.find(path)]

        for name in await self._ask(prefix, find, _NO_NAMES):
            yield name.lstrip("/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        def names(system: AbstractFileSystem, path: str) -> Sequence[str]:
            found = (name.rstrip("/") for name in system.ls(path, detail=False))
            return [name.rpartition("/")[2] for name in found if name != path]

        for name in await self._ask(prefix, names, _NO_NAMES):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")
