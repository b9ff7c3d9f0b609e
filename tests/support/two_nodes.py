"""A Ray cluster of two one-CPU nodes on loopback, which lasts until its standard input closes.

It prints its address and the second node's process id. The token is RAY_AUTH_TOKEN.
"""

import os
import sys

from rrdpo.distributed.node import local_node
from rrdpo.distributed.private_ray import loopback_only, short_temporary_folder

# Ray takes a quarter of a minute to give up on a node, unless it is told otherwise.
os.environ.update(RAY_health_check_period_ms="500", RAY_health_check_initial_delay_ms="0")

with (
    short_temporary_folder() as folder,
    loopback_only(os.environ["RAY_AUTH_TOKEN"]),
    local_node(folder, 1, agents=()) as head,
    local_node(folder, 1, head, agents=()) as second,
):
    print(head.gcs_address, second.all_processes["raylet"][0].process.pid, flush=True)
    sys.stdin.read()
