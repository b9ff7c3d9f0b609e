# An autoscaling cluster on AWS: a small head, and spot workers. From the checkout:
#
#   ray up cluster/aws.yaml
#
# First fill in each REPLACE. No node has a public address, so run that from inside the VPC or
# through its VPN. The subnet needs a NAT gateway, for pip. The security group should admit its own
# members on every port, and SSH from you alone.
#
# The head needs an instance profile whose role has aws-head-policy.json, with the same REPLACEs and
# your bucket. Without one, Ray would give it full access to EC2 and S3. Workers have no role.
cluster_name: rrdpo
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # It runs the driver, which keeps the results, so it takes no heavy work and is not a spot.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      IamInstanceProfile: {Name: REPLACE}
      <<: &node
        ImageId: ami-REPLACE  # Ubuntu 24.04 for x86, in this region
        NetworkInterfaces:
          - DeviceIndex: 0
            AssociatePublicIpAddress: false
            SubnetId: subnet-REPLACE
            Groups: [sg-REPLACE]
        BlockDeviceMappings:
          - DeviceName: /dev/sda1
            Ebs: {VolumeSize: 60, Encrypted: true}
        MetadataOptions: {HttpTokens: required}
  worker:
    min_workers: 1
    max_workers: 8
    resources: {}
    node_config:
      <<: *node
      InstanceType: m7i.4xlarge
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/rrdpo: .
rsync_exclude: ["**/.git"]
rsync_filter: [.gitignore]

setup_commands:
  - cloud-init status --wait; sudo apt-get update -q && sudo apt-get install -qy python3-venv
  - bash ~/rrdpo/cluster/install.sh boto3

# The job server listens on the head's loopback. `ray dashboard` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_USAGE_STATS_REPORT_URL=none RAY_worker_cap_enabled=false
    GRPC_ENABLE_FORK_SUPPORT=0 ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_worker_cap_enabled=false ray start --address="$RAY_HEAD_IP:6379"
