#!/bin/bash
# Runs one rrdpo command on a Ray cluster that spans a Slurm allocation. With rrdpo's environment
# active, and installed at the same path on every node:
#
#   sbatch cluster/slurm.sh experiment experiments/regret-armman.yaml --out out/regret-armman
#
# A job that is pre-empted goes back into the queue, and continues from what --out holds.
#
#SBATCH --job-name=rrdpo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# The token lives in the environment only, where other users cannot read it.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=none
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
# Ray watches the whole node's memory, so it would end our work when another job fills the node.
# Slurm enforces this job's own share, and Ray repeats the work of a process that Slurm ends.
export RAY_memory_monitor_refresh_ms=0
export RAY_worker_cap_enabled=false # See docs/clusters.md.

# Set RRDPO_HEAD_IP if this node's name does not give its address on the cluster's own network.
head_ip=${RRDPO_HEAD_IP:-$(python -c 'import socket as s; print(s.gethostbyname(s.getfqdn()))')}
free_port() {
    python -c 'import socket; s = socket.socket(); s.bind(("", 0)); print(s.getsockname()[1])'
}
port=$(free_port)
address=$head_ip:$port
scratch=$(mktemp -d /tmp/rrdpo-XXXXXX)

started=()
stop() {
    # By process id: `ray stop` would also end your other jobs on a shared node.
    kill "${started[@]}" 2> /dev/null || true
    wait
    rm -rf "$scratch"
}
trap stop EXIT

# Nodes may be shared, so the system picks the ports, and Ray keeps to the job's share of memory.
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_PER_TASK))}
((megabytes)) || megabytes=$((2048 * SLURM_CPUS_PER_TASK))  # Slurm has set no limit.
store=$((megabytes < 4096 ? megabytes / 4 : 1024))
node=(
    --block --num-cpus="$SLURM_CPUS_PER_TASK"
    --memory=$(((megabytes - store) << 20)) --object-store-memory=$((store << 20))
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)

# The head has no job server. Unless it finds this file at home, it asks cloud metadata addresses
# who hosts it.
echo 'provider: {type: local}' > "$scratch/ray_bootstrap_config.yaml"
HOME=$scratch ray start --head "${node[@]}" --node-ip-address="$head_ip" \
    --port="$port" --ray-client-server-port="$(free_port)" --include-dashboard=false \
    --temp-dir="$scratch" > /dev/null &
started+=($!)

# Ray writes this file once the head is up.
until [[ -s $scratch/ray_current_cluster ]]; do
    kill -0 "${started[0]}" 2> /dev/null || { echo "error: Ray's head did not start." >&2; exit 1; }
    sleep 1
done

others=$((SLURM_JOB_NUM_NODES - 1))
if ((others)); then
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --export=ALL \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" ray start --address="$address" "${node[@]}" \
        > /dev/null &
    started+=($!)
    # Or the job would run on one node and be charged for all.
    python - "$address" "$SLURM_JOB_NUM_NODES" "${RRDPO_JOIN_SECONDS:-300}" $! << 'END'
import sys, time, psutil, ray

wanted, seconds, srun = map(int, sys.argv[2:])
deadline = time.monotonic() + seconds
ray.init(sys.argv[1], logging_level="ERROR")
while (joined := sum(node["Alive"] for node in ray.nodes())) < wanted:
    if time.monotonic() > deadline or not psutil.pid_exists(srun):
        sys.exit(
            f"error: only {joined} of {wanted} nodes joined Ray at {sys.argv[1]}. If the others "
            "cannot reach that address, set RRDPO_HEAD_IP. If they are slow, set RRDPO_JOIN_SECONDS."
        )
    time.sleep(0.5)
END
fi

RAY_ADDRESS=$address rrdpo "$@"
