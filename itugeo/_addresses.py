"""Addresses such as s3://bucket/key, through fsspec: clear errors, and no secret in any text."""

from __future__ import annotations

import errno
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING
from urllib.parse import unquote

from itugeo._errors import InputError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

StorageOptions = Mapping[str, object]

# A protocol has two letters or more, so that C://folder is a path. fsspec chains them with "::".
_ADDRESS = re.compile(r"(?:[a-z][\w+.-]+::)*[a-z][\w+.-]+://", re.IGNORECASE)
# What pathlib makes of an address.
_AS_PATH = re.compile(r"([a-z][\w+.-]+):[/\\](?![/\\])", re.IGNORECASE)
_LOGIN, _QUERY = re.compile(r"(?<=://)[^/\s]*@"), re.compile(r"(://[^?\s]*)\?(?:(?!::)[^\s'\"])*")
_SECRET_NAME = re.compile("key|secret|token|passw|credential|auth|cookie|connection_str", re.I)
_SECRET_VARIABLES = ("AWS_", "AZURE_", "FSSPEC_", "GOOGLE_")


def is_address(given: object) -> bool:
    """Whether `given` is an address, or was one before pathlib took a slash from it."""
    if not isinstance(given, str | os.PathLike):
        return False
    if found := _AS_PATH.match(str(given)):
        from fsspec import available_protocols

        return found[1].lower() in available_protocols()
    return bool(_ADDRESS.match(str(given)))


def without_secrets(text: str) -> str:
    """`text` without the user, the password and the query of any address in it."""
    return _QUERY.sub(r"\1", _LOGIN.sub("", text))


def located(
    given: str | os.PathLike[str] | Address, storage_options: StorageOptions | None = None
) -> Path | Address:
    """What a user names: a path on this machine, which file:// is too, or else an address."""
    if isinstance(given, Address):
        return given
    if not is_address(given):
        return Path(given).expanduser()
    text = str(given)
    if _AS_PATH.match(text):
        whole = without_secrets(_AS_PATH.sub(r"\1://", text, count=1).replace("\\", "/"))
        raise InputError(
            f"{whole} is an address that has lost a slash, as it does in pathlib.Path:",
            "give it as text, with both slashes.",
        )
    protocol, _, rest = text.partition("://")
    if protocol.lower() in ("file", "local"):
        from fsspec import url_to_fs

        return Path(url_to_fs(f"file://{rest}")[1])
    return Address(f"{protocol.lower()}://{rest}", dict(storage_options or {}))


def local_path(given: str | os.PathLike[str] | Address, what: str) -> Path:
    """The path of something that cannot be at an address. `what` names it in the error."""
    if isinstance(place := located(given), Address):
        raise InputError(f"{what} must be on a disk, and {place} is an address:", "copy it here.")
    return place


def check_options_used(storage_options: StorageOptions | None, *places: object) -> None:
    """Refuse `storage_options` unless one of the `located` places is an address."""
    if storage_options and not any(isinstance(place, Address) for place in places):
        raise InputError(
            "storage_options is for an address such as s3://bucket/key, and there is none:",
            "leave it out.",
            "storage_options",
        )


@dataclass(frozen=True, repr=False)
class Address:
    """A file or a store that fsspec reaches. As text it has no secret, so messages may name it."""

    url: str
    options: StorageOptions = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return without_secrets(self.url)

    def __repr__(self) -> str:
        return f"Address({str(self)!r})"

    @property
    def name(self) -> str:
        inner = next(part for part in str(self).split("::") if "://" in part)
        return PurePosixPath(inner.partition("://")[2]).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    def with_suffix(self, suffix: str) -> Address:
        """The file beside this one, as for a path."""
        head, name, tail = self.url.partition("?")[0].rpartition(self.name)
        query = self.url.removeprefix(head + name + tail)
        return Address(f"{head}{self.stem}{suffix}{tail}{query}", self.options)

    def filesystem(self) -> tuple[AbstractFileSystem, str]:
        """fsspec's file system, and the path in it. Use it within `explained`."""
        import fsspec

        for part in self.url.split("::"):
            if "://" in part or part.isalnum():
                _check_protocol(part.partition("://")[0], self)
        system, path = fsspec.url_to_fs(self.url, **self.options)
        system.invalidate_cache()  # other machines write too
        return system, path

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        """Turn a failure to `verb` this address into an OSError that says why, with no secret.

        Each protocol's package has exceptions of its own, so keep all else out of the block.
        """
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            kind, cause = _diagnosis(error)
            detail = without_secrets(str(error)) or type(error).__name__
            for secret in sorted(self._secrets(), key=len, reverse=True):
                detail = detail.replace(secret, "***")
            raise kind(f"cannot {verb} {self}: {cause} ({detail[:300]})") from None

    def read(self, most_bytes: int) -> bytes:
        """The start of the file, or all of it if it is no longer than `most_bytes`."""
        with self.explained("read"):
            system, path = self.filesystem()
            if system.info(path)["type"] == "directory":
                raise IsADirectoryError(errno.EISDIR, "not a file")
            with system.open(path, "rb", block_size=0, cache_type="none") as file:
                parts = []
                while most_bytes and (part := file.read(most_bytes)):
                    parts.append(part)
                    most_bytes -= len(part)
        return b"".join(parts)

    def download(self, file: Path) -> None:
        with self.explained("read"):
            system, path = self.filesystem()
            system.get_file(path, str(file))

    def upload(self, file: Path) -> None:
        with self.explained("write"):
            system, path = self.filesystem()
            system.put_file(str(file), path)

    def check_writable(self) -> None:
        """By writing an empty file beside it, which is removed again if that is allowed."""
        with self.explained("write"):
            system, path = self.filesystem()
            probe = f"{path}.{uuid.uuid4().hex[:8]}.partial"
            system.pipe_file(probe, b"")
            with suppress(PermissionError):
                system.rm_file(probe)

    def _secrets(self) -> set[str]:
        """What a library or a server might repeat in an error."""
        variables = {k: v for k, v in os.environ.items() if k.startswith(_SECRET_VARIABLES)}
        found = {*_secret_values(self.options), *_secret_values(variables)}
        found.update(login[:-1].partition(":")[2] for login in _LOGIN.findall(self.url))
        found.update(part.partition("?")[2] for part in self.url.split("::"))
        return {form for each in found for form in (each, unquote(each)) if len(form) > 3}


def _secret_values(settings: Mapping[str, object], is_secret: bool = False) -> Iterator[str]:
    for name, value in settings.items():
        hidden = is_secret or bool(_SECRET_NAME.search(str(name)))
        if isinstance(value, Mapping):
            yield from _secret_values(value, hidden)
        elif hidden and isinstance(value, str):
            yield value


def _check_protocol(protocol: str, address: Address) -> None:
    import fsspec

    try:
        fsspec.get_filesystem_class(protocol)
    except ValueError:
        problem = f"{address} has the unknown protocol {protocol!r}:"
        raise InputError(problem, "use one that fsspec knows, such as s3://.") from None
    except ImportError as error:
        if package := getattr(error.__cause__, "name", None):
            package = package.partition(".")[0]
            raise InputError(f"{address} needs {package}:", f"pip install {package}") from None
        raise InputError(f"{address} needs a package that is missing:", str(error)) from None


_NO_BUCKET = "the bucket does not exist"


def is_absence(error: OSError) -> bool:
    """Whether a file that was not found is really absent. fsspec says so of a lost server too."""
    kind, cause = _diagnosis(error)
    return kind not in (PermissionError, ConnectionError) and cause != _NO_BUCKET


def _diagnosis(error: BaseException) -> tuple[type[OSError], str]:
    """The built-in kind of an error, and its cause in plain words."""
    chain = [each for each in (error, error.__cause__) if each is not None]
    names = " ".join(kind.__name__ for each in chain for kind in type(each).__mro__)
    statuses = {getattr(each, "status", None) for each in chain}
    if statuses & {401, 403} or re.search("Permission|Credential", names):
        return PermissionError, "access is refused. Check the credentials, and what they allow"
    if re.search("Connect|Timeout|Payload|HTTPClientError", names):
        return ConnectionError, "the server does not answer"
    if any(re.search("NoSuchBucket|bucket does not exist", repr(each)) for each in chain):
        return OSError, _NO_BUCKET  # Zarr would take a FileNotFoundError for an empty store
    if isinstance(error, FileNotFoundError) or 404 in statuses:
        return FileNotFoundError, "there is no such file or bucket"
    if isinstance(error, TypeError):
        return OSError, "the storage options are not understood"
    return OSError, "the request failed"
