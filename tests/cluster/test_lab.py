"""cluster/lab.yaml under Ray's own launcher code and autoscaler. Only SSH and the head are fake."""

import runpy
import shutil
import time
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from ray.autoscaler._private import commands, providers
from ray.autoscaler._private.local import node_provider
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.autoscaler.v2 import autoscaler
from ray.autoscaler.v2.instance_manager.config import FileConfigReader
from ray.autoscaler.v2.instance_manager.ray_installer import RayInstaller
from ray.core.generated.autoscaler_pb2 import ClusterResourceState, NodeState, NodeStatus
from ray.core.generated.instance_manager_pb2 import Instance

from support.processes import PATIENCE

LAB = Path(__file__).parents[2] / "cluster" / "lab.yaml"
HEAD, WORKERS = "127.0.0.1", ["127.0.0.2", "127.0.0.3"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_AUTH_TOKEN", "token")
    monkeypatch.setattr(providers, "_provider_instances", {})
    monkeypatch.setattr(node_provider, "get_lock_path", lambda _: str(tmp_path / "lock"))
    monkeypatch.setattr(node_provider, "get_state_path", lambda _: str(tmp_path / "state"))
    config = yaml.safe_load(LAB.read_text())
    assert len(config["provider"]["worker_ips"]) == len(WORKERS)
    config["provider"] |= {"head_ip": HEAD, "worker_ips": WORKERS}
    (tmp_path / ".ssh").mkdir()
    (tmp_path / ".ssh" / "REPLACE").write_text("a stand-in for a key")
    return config


def started_workers(config, folder, monkeypatch):
    """Send the file to the head as `ray up` does, and let the autoscaler there run its course."""
    config = prepare_config(config)
    validate_config(config)
    provider = providers._get_node_provider(config["provider"], config["cluster_name"])
    _, sent = commands._set_up_config_for_head_node(config, provider, False, True)
    with sent:
        (folder / "ray_bootstrap_config.yaml").write_text(Path(sent.name).read_text())
    for there, here in config["file_mounts"].items():
        if there.endswith(".pem"):
            shutil.copy(Path(here).expanduser(), Path(there).expanduser())
    for command in config["head_start_ray_commands"]:
        if command.startswith("python ~/rrdpo/"):
            runpy.run_path(str(LAB.parents[1] / command.removeprefix("python ~/rrdpo/")))
    started = []

    def cluster_state(_):
        kind, resources = config["head_node_type"], {"CPU": 4}
        nodes = [
            NodeState(
                node_id=ip.encode(),
                instance_id=ip,
                ray_node_type_name=kind,
                status=NodeStatus.IDLE,
                idle_duration_ms=10**9,
                total_resources=resources | ({"node:__internal_head__": 1} if ip == HEAD else {}),
                available_resources=resources,
            )
            for ip in [HEAD, *started]
        ]
        return ClusterResourceState(node_states=nodes)

    monkeypatch.setattr(autoscaler, "get_cluster_resource_state", cluster_state)
    monkeypatch.setattr(
        RayInstaller, "install_ray", lambda _, node, head: started.append(node.cloud_instance_id)
    )
    reader = FileConfigReader(folder / "ray_bootstrap_config.yaml")
    scaler = autoscaler.Autoscaler("lab", reader, SimpleNamespace(address=f"{HEAD}:6379"))
    deadline = time.monotonic() + PATIENCE
    for cycle in count():
        assert scaler.update_autoscaling_state() is not None
        instances = scaler._instance_manager._instance_storage.get_instances()[0].values()
        if cycle > 5 and {each.status for each in instances} == {Instance.RAY_RUNNING}:
            return sorted(started), reader.get_cached_autoscaling_config()
        assert time.monotonic() < deadline, instances
        time.sleep(0.02)


def test_every_listed_machine_is_started_once_and_kept(lab, tmp_path, monkeypatch):
    started, on_head = started_workers(lab, tmp_path, monkeypatch)
    assert started == WORKERS
    key = on_head.get_config("auth")["ssh_private_key"]
    assert key == "~/ray_bootstrap_key.pem"
    assert "install.sh" in on_head.get_worker_setup_commands("local.cluster.node")[0]


def test_with_rays_own_count_a_machine_would_be_left_out(lab, tmp_path, monkeypatch):
    """Should this fail, the end of the file can go."""
    for key in ("available_node_types", "head_node_type", "max_workers"):
        del lab[key]
    assert started_workers(lab, tmp_path, monkeypatch)[0] == WORKERS[:-1]
