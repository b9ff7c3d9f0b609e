# A cluster of your own machines. From the checkout:
#
#   ray up cluster/lab.yaml
#
# First fill in each REPLACE. The machines need SSH by key, rsync, and the same version of Python,
# 3.11 or newer, as python3. Ray's ports are open on their network, and its traffic is not
# encrypted: use a private one. Starting and stopping end any other Ray of this user there.
cluster_name: rrdpo
auth_mode: token

provider:
  type: local
  head_ip: REPLACE-head
  worker_ips: [REPLACE-worker-1, REPLACE-worker-2]

# Keep this at the number of machines above, WITH the head: Ray counts it as one of the workers.
max_workers: &machines 3

auth:
  ssh_user: REPLACE
  # Ray copies this key to the head, which starts the workers with it. Make one for this cluster.
  ssh_private_key: ~/.ssh/REPLACE

file_mounts:
  ~/rrdpo: .
rsync_exclude: ["**/.git"]
rsync_filter: [.gitignore]

head_setup_commands: &setup
  - bash ~/rrdpo/cluster/install.sh
worker_setup_commands: *setup

# The job server listens on the head's loopback. `ray dashboard` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - python ~/rrdpo/cluster/record_head.py
  - >-
    RAY_USAGE_STATS_REPORT_URL=none RAY_worker_cap_enabled=false GRPC_ENABLE_FORK_SUPPORT=0
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - RAY_worker_cap_enabled=false ray start --address="$RAY_HEAD_IP:6379"

# Left to itself, Ray would set `min_workers` one too low. Once a file gives the node type, Ray
# fills in no defaults, so they stand here too.
head_node_type: local.cluster.node
available_node_types:
  local.cluster.node:
    {min_workers: *machines, max_workers: *machines, node_config: {}, resources: {}}
upscaling_speed: 1.0
idle_timeout_minutes: 5
docker: {}
initialization_commands: []
setup_commands: []
cluster_synced_files: []
file_mounts_sync_continuously: false
