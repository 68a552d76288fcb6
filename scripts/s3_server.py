"""An S3 server on loopback, for the tests and the scripts. It keeps its buckets in memory."""

from __future__ import annotations

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import fsspec
import requests


class S3Server:
    """moto's server. Use s3:// addresses only within `in_use`."""

    def __init__(self, folder: Path, host: str = "127.0.0.1") -> None:
        with socket.create_server((host, 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"http://{host}:{self.port}"
        self.log = folder / f"s3-{self.port}.log"
        # With these, no request leaves the machine, and nobody's real credentials are read.
        self.environment = {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "madeup",
            "AWS_SECRET_ACCESS_KEY": "madeup",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": self.url,
            "FSSPEC_S3_ENDPOINT_URL": self.url,
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "NO_PROXY": host,
            "no_proxy": host,
        }
        command = [sys.executable, "-m", "moto.server", "-H", host, "-p", str(self.port)]
        with self.log.open("wb") as log:
            env = os.environ | self.environment
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env)
        deadline = time.monotonic() + 120
        while "Running on" not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise OSError(f"the S3 server did not start:\n{self.log.read_text()}")
            time.sleep(0.05)

    @contextmanager
    def in_use(self) -> Iterator[S3Server]:
        """Lead s3:// here, for this process and those that it starts. Stop the server after."""
        with (
            patch.dict(os.environ, self.environment),
            patch.dict(fsspec.config.conf, s3={"endpoint_url": self.url}),
        ):
            try:
                yield self
            finally:
                self.stop()

    def make_bucket(self, name: str) -> str:
        """Returns the address of the new bucket."""
        with requests.Session() as session:
            session.trust_env = False
            session.put(f"{self.url}/{name}", timeout=120).raise_for_status()
        return f"s3://{name}"

    def requests(self, method: str = "GET") -> list[str]:
        """`bucket/key` of each request of this kind so far, in order. Listings are left out."""
        return re.findall(rf"{method} /([^\s?]+/[^\s?]+) HTTP", self.log.read_text())

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
