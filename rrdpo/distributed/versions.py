"""Refusing nodes whose rrdpo is not the driver's: their results would differ, and nobody know."""

import socket
from collections.abc import Callable
from functools import cache

from rrdpo.common.errors import RRDPOError

# A node that has not answered by then is still checked by the first job that it gets.
_ANSWER_SECONDS = 120


class VersionError(RRDPOError):
    """A node has another rrdpo than the driver, or none."""


@cache
def own_version() -> str:
    return _version_reader()()


def require_version(version: str | None) -> None:
    """Called on a worker, with the driver's version. This catches a node that joins late."""
    if version is not None and version != own_version():
        raise _refusal(socket.gethostname(), own_version(), version)


def refuse_other_versions() -> None:
    """Ask every node of the cluster, before any work starts."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    read = ray.remote(num_cpus=0)(_version_reader())
    nodes = {}
    for node in ray.nodes():
        if node["Alive"]:
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            nodes[read.options(scheduling_strategy=there).remote()] = node["NodeManagerAddress"]
    for answer in ray.wait(list(nodes), num_returns=len(nodes), timeout=_ANSWER_SECONDS)[0]:
        try:
            version = ray.get(answer)
        except ray.exceptions.RayError:  # The node was lost meanwhile.
            continue
        if version != own_version():
            raise _refusal(nodes[answer], version, own_version())


def _version_reader() -> Callable[[], str]:
    """A nested function is pickled whole, so it runs on a node with any rrdpo, or with none."""

    def read() -> str:
        from hashlib import sha256
        from pathlib import Path

        try:
            import rrdpo
        except ImportError:
            return "no rrdpo"
        # Two commits may share a version number, so the source counts too, line ends aside.
        root = Path(rrdpo.__file__).parent
        names = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py"))
        source = b"".join(
            (root / name).read_bytes().replace(b"\r\n", b"\n")
            for name in names
            if not name.startswith("examples/")  # Only a wheel has them there.
        )
        return f"rrdpo {rrdpo.__version__} (source {sha256(source).hexdigest()[:8]})"

    return read


def _refusal(node: str, there: str, here: str) -> VersionError:
    return VersionError(
        f"the node {node} has {there}, and this command has {here}. Install the same on every "
        "node, and start Ray there again."
    )
