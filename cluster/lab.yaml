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

auth:
  ssh_user: REPLACE

file_mounts:
  ~/rrdpo: .
rsync_exclude: ["**/.git"]
rsync_filter: [.gitignore]

setup_commands:
  - bash ~/rrdpo/cluster/install.sh

# The job server listens on the head's loopback. `ray dashboard` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - >-
    RAY_USAGE_STATS_REPORT_URL=none ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address="$RAY_HEAD_IP:6379"
