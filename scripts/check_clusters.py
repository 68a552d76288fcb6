"""Run itugeo on two real kinds of cluster, on this one machine, and compare it with threads.

    sudo python scripts/check_clusters.py hosts    # needs iproute2
    sudo python scripts/check_clusters.py slurm    # also slurmctld, slurmd, slurm-client and munge

It needs Linux, the `test` extra, and for SLURM dask-jobqueue. The script moves into namespaces of
its own, so it cannot reach the machine's network, and all that it starts ends with it.
"""

from __future__ import annotations

import argparse
import logging
import os
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import xarray as xr
from distributed import Client
from s3_server import S3Server

import itugeo
from itugeo._maps.folder import data_folder

Findings = Iterator[str]

PACKAGE = Path(itugeo.__file__).parent
NETWORK = "10.77.0"
UNSHARE = [
    "unshare",
    "--net",
    "--mount",
    "--uts",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]


def shell(*commands: str) -> None:
    subprocess.run(["sh", "-ec", "\n".join(commands)], check=True)


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)


def sweep() -> xr.Dataset:
    """A lazy result in 12 blocks."""
    places = itugeo.grid(2)
    elevation = xr.full_like(places.lat, 30.0).chunk(8)
    return places.itu.attenuation([20, 30], elevation, [0.1, 1], rain=True)


def check_store(store: Path | str, expected: xr.Dataset) -> None:
    stored = xr.open_zarr(store, chunks=None)
    assert stored.attrs["itugeo_status"] == "complete"
    xr.testing.assert_equal(stored, expected)


def refusal(work: Callable[[], object]) -> str:
    try:
        work()
    except OSError as error:
        return str(error)
    raise AssertionError("it was not refused")


class Hosts:
    """Hosts on one bridge. Each has its own name and home, and none sees the client's folders."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.count = folder, 1
        self.private = folder / "client"
        self.private.mkdir()

    def start(self, name: str, command: str, mount: str = "true") -> subprocess.Popen[bytes]:
        self.count += 1
        (home := self.folder / name).mkdir()
        shell(
            f"ip netns add {name}",
            f"ip link add {name} type veth peer name eth0 netns {name}",
            f"ip link set {name} master bridge0 up",
            f"ip -n {name} address add {NETWORK}.{self.count}/24 dev eth0",
            f"ip -n {name} link set eth0 up",
            f"ip -n {name} link set lo up",
        )
        hide = (f"mount -t tmpfs none {shlex.quote(str(f))}" for f in (self.private, data_folder()))
        dask = f"exec {shlex.quote(sys.executable)} -B -m dask {command} --interface eth0"
        script = "\n".join([f"hostname {name}", *hide, mount, f"{dask} --no-dashboard"])
        words = ["ip", "netns", "exec", name, "unshare", "--mount", "--uts", "sh", "-ec", script]
        env = {**os.environ, "HOME": str(home), "DASK_TEMPORARY_DIRECTORY": str(home)}
        with (home / "log").open("wb") as log:
            return subprocess.Popen(words, env=env, cwd=home, stdout=log, stderr=log)

    def worker(self, name: str, mount: str = "true") -> subprocess.Popen[bytes]:
        return self.start(name, f"worker tcp://{NETWORK}.2:8786 --no-nanny --nthreads 1", mount)


def hosts(folder: Path) -> Findings:
    with S3Server(folder, host=f"{NETWORK}.1").in_use() as s3:
        yield from _across_hosts(folder, s3)


def _across_hosts(folder: Path, s3: S3Server) -> Findings:
    expected = sweep().compute()
    store, cluster = f"{s3.make_bucket('results')}/sweep.zarr", Hosts(folder)
    cluster.start("head", "scheduler")
    with Client(f"tcp://{NETWORK}.2:8786", timeout=600) as client, ThreadPoolExecutor() as pool:
        saving = pool.submit(sweep().itu.save, cluster.private / "sweep.zarr", progress=False)
        wait_until((cluster.private / "sweep.zarr").exists)
        first, second = cluster.worker("first"), cluster.worker("second")
        saving.result()
        check_store(cluster.private / "sweep.zarr", expected)
        yield "`save` to a disk that the workers lack, begun with no workers: equal to threads"

        client.wait_for_workers(2)
        xr.testing.assert_equal(sweep().compute(), expected)
        yield "`compute`: equal to threads"

        assert xr.open_zarr(cluster.private / "sweep.zarr").total.isnull().all()
        with warnings.catch_warnings(action="ignore"):
            sweep().to_zarr(cluster.private / "plain.zarr")
        assert xr.open_zarr(cluster.private / "plain.zarr", chunks=None).total.isnull().all()
        yield "xarray's own `to_zarr` and `open_zarr` on that disk: all NaN, with no error"

        saving = pool.submit(sweep().itu.save, store, progress=False)
        wait_until(lambda: saving.done() or any("/total/c/" in key for key in s3.requests("PUT")))
        assert not saving.done(), saving.exception()
        first.kill()
        saving.result()
        check_store(store, expected)
        yield "`save` to a bucket, with `kill -9` of a worker: equal to threads"

        second.kill()
        version = (PACKAGE / "_version.py").read_text().replace(itugeo.__version__, "0.0.1")
        changes = {"older": ("_version.py", version), "bare": ("__init__.py", "raise ImportError")}
        for name, (file, text) in changes.items():
            (folder / file).write_text(text)
            wait_until(lambda: not client.nthreads())
            computing = pool.submit(refusal, sweep().compute)
            mount = shlex.join(["mount", "--bind", str(folder / file), str(PACKAGE / file)])
            worker = cluster.worker(name, mount)
            yield f"`compute` on a worker that joins late: {computing.result()}"
            worker.kill()


_SLURM = """\
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def slurm(folder: Path) -> Findings:
    from dask_jobqueue import SLURMCluster

    def output(*words: str) -> str:
        return subprocess.run(words, capture_output=True, text=True).stdout.strip()

    expected = sweep().compute()
    (folder / "slurm.conf").write_text(_SLURM.format(host=socket.gethostname(), folder=folder))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "log", "pid", "seed")]
    subprocess.run(["munged", "--force", f"--socket={folder}/munge.socket", *munge], check=True)
    for daemon in ("slurmctld", "slurmd"):
        with (folder / f"{daemon}.log").open("wb") as log:
            subprocess.Popen([daemon, "-D"], stdout=log, stderr=log)
    wait_until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle")

    job = {"cores": 1, "memory": "2GB", "walltime": "00:20:00", "interface": "lo"}
    places = {"log_directory": str(folder), "local_directory": str(folder)}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with SLURMCluster(**job, **places, scheduler_options=scheduler) as cluster, Client(cluster):
        cluster.adapt(minimum_jobs=0, maximum_jobs=2)
        lazy = sweep()
        assert not output("squeue", "--noheader") and not list(folder.glob("*.err"))
        yield "Building the result started no job"

        lazy.itu.save(folder / "sweep.zarr", resume=True, progress=False)
        check_store(folder / "sweep.zarr", expected)
        jobs = len(list(folder.glob("*.err")))
        yield f"`save` under `adapt`, from no jobs: equal to threads. Jobs started: {jobs}"

        wait_until(lambda: not output("squeue", "--noheader"))
        xr.testing.assert_equal(sweep().compute(), expected)
        yield "The idle jobs ended, and `compute` started new ones: equal to threads"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["hosts", "slurm"])
    check = {"hosts": hosts, "slurm": slurm}[parser.parse_args().kind]
    if os.getpid() != 1:
        os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, *sys.argv])
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "this is no new namespace"
    shell(
        "hostname localhost",
        "mount -t tmpfs none /run",
        "ip link set lo up",
        "ip link add bridge0 type bridge",
        f"ip address add {NETWORK}.1/24 dev bridge0",
        "ip link set bridge0 up",
    )
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        start = time.monotonic()
        for finding in check(Path(folder)):
            print(f"{time.monotonic() - start:4.0f} s  {finding}", flush=True)


if __name__ == "__main__":
    main()
