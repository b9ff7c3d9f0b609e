"""Run on the head of cluster/lab.yaml, before Ray starts: tells the autoscaler that the head is up.

`ray up` notes that only on your own machine. Ray 2.61's autoscaler then takes its own head for
ended, and stops starting workers.
"""

from pathlib import Path

import yaml
from ray.autoscaler._private.local import node_provider

config = yaml.safe_load(Path("~/ray_bootstrap_config.yaml").expanduser().read_text())
provider = node_provider.LocalNodeProvider(config["provider"], config["cluster_name"])
node_provider.record_local_head_state_if_needed(provider)
