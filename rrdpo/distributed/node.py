"""One node of Ray on 127.0.0.1, started through the internals of Ray's core."""

import subprocess
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil
from ray import _raylet
from ray._private import ray_constants, services
from ray._private.node import Node
from ray._private.parameter import RayParams

from rrdpo.common.patching import replaced

_PATIENCE_SECONDS = 600  # Ray's own limits, of 30 to 60 seconds, are missed on a busy machine.

_SYSTEM_CONFIG = {
    # A worker that has loaded its compiled kernels is worth keeping.
    "idle_worker_killing_time_threshold_ms": 24 * 3600 * 1000,
    # Work that Ray kills for want of memory ignores `max_retries`, and would be repeated for ever.
    "task_oom_retries": 10,
    "worker_register_timeout_seconds": _PATIENCE_SECONDS,
    "agent_register_timeout_ms": 1000 * _PATIENCE_SECONDS,
    # Or `ray.init` would wait for idle workers, while the driver has other things to do.
    "enable_worker_prestart": False,
    # This limits nested tasks, and we have none. Once a few orchestrators have been killed with
    # tasks under way, it delays every later batch by a second.
    "worker_cap_enabled": False,
    # There is no dashboard to show these.
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
}
_NOT_IN_USE = -1  # What Ray's agents give as the port of a service that they do not run.

# A node insists on a process for each agent. This one idles until the node's folder is removed.
_IDLE = "import os, sys, time\nwhile os.path.isdir(sys.argv[1]): time.sleep(1)"


@dataclass(frozen=True)
class NodeAgent:
    """A helper process. A node does no work until each has started and written down its ports."""

    flag: str
    ports: tuple[str, ...]


DASHBOARD_AGENT = NodeAgent(
    "--dashboard_agent_command",
    (
        _raylet.METRICS_AGENT_PORT_NAME,
        _raylet.METRICS_EXPORT_PORT_NAME,
        _raylet.DASHBOARD_AGENT_LISTEN_PORT_NAME,
    ),
)
"""Serves `ray job submit`."""

ENVIRONMENT_AGENT = NodeAgent("--runtime_env_agent_command", (_raylet.RUNTIME_ENV_AGENT_PORT_NAME,))
"""Serves `runtime_env`, which Tune uses."""

_AGENTS = (DASHBOARD_AGENT, ENVIRONMENT_AGENT)


class _LeanNode(Node):
    """It has no dashboard, and only the agents that are asked for. Ray has no option for either."""

    agents: Collection[NodeAgent]

    def start_api_server(self, **_: object) -> None:
        pass

    def start_raylet(self, *arguments: Any, **options: Any) -> None:
        folder, start = self.get_session_dir_path(), services.start_ray_process
        left_out = {agent.flag: agent for agent in _AGENTS if agent not in self.agents}
        for port in (port for agent in left_out.values() for port in agent.ports):
            _raylet.persist_port(folder, self.node_id, port, _NOT_IN_USE)
        idle = subprocess.list2cmdline([sys.executable, "-I", "-S", "-c", _IDLE, folder])

        def start_without_them(command: list[str], *rest: Any, **named: Any) -> Any:
            flags = (each.partition("=")[0] for each in command)
            pairs = zip(flags, command, strict=True)
            changed = [f"{flag}={idle}" if flag in left_out else each for flag, each in pairs]
            return start(changed, *rest, **named)

        with replaced(services, "start_ray_process", start_without_them):
            super().start_raylet(*arguments, **options)


@contextmanager
def local_node(
    folder: str,
    workers: int,
    head: Node | None = None,
    *,
    agents: Collection[NodeAgent] = _AGENTS,
    config: Mapping[str, object] | None = None,
    worker_script: str | None = None,
) -> Iterator[Node]:
    """A head node, or one that joins `head`. A head's `config` adds to Ray's system settings."""
    parameters = RayParams(
        gcs_address=head.gcs_address if head else None,
        node_ip_address="127.0.0.1",
        num_cpus=workers,
        num_gpus=0,
        temp_dir=folder,
        no_monitor=True,
        include_log_monitor=False,
        dashboard_agent_listen_port=0,
        setup_worker_path=worker_script,
        _system_config=None if head else {**_SYSTEM_CONFIG, **(config or {})},
    )
    # In two steps, so that the processes of a start that fails halfway can be ended.
    node: Any = _LeanNode.__new__(_LeanNode)
    node.agents, has_started = agents, False
    try:
        node.__init__(parameters, head=head is None, shutdown_at_exit=False)
        has_started = True
        yield node
    finally:
        if getattr(node, "all_processes", None):
            children = started_by(node)
            node.kill_all_processes(check_alive=False, allow_graceful=has_started, wait=True)
            for process in children:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def started_by(node: Node) -> list[psutil.Process]:
    """Its agents and workers, which are slow to notice that it has gone."""
    try:
        (raylet,) = node.all_processes[ray_constants.PROCESS_TYPE_RAYLET]
        return list(psutil.Process(raylet.process.pid).children(recursive=True))
    except (KeyError, psutil.NoSuchProcess):
        return []
