"""An S3 server on loopback, for the tests and the benchmark. It keeps its buckets in memory."""

from __future__ import annotations

import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import requests


class S3Server:
    """moto's server. Put `environment` in place before anything touches an s3:// address."""

    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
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
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        with self.log.open("wb") as log:
            env = os.environ | self.environment
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env)
        deadline = time.monotonic() + 120
        while "Running on" not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise OSError(f"the S3 server did not start:\n{self.log.read_text()}")
            time.sleep(0.05)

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
