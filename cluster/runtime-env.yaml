# For `ray job submit --runtime-env`. The nodes need rrdpo installed, which the other files here do.

# The current folder goes to every node: experiment files, problems and simulators. Ray leaves out
# what .gitignore names. List anything else that should stay, such as people's histories.
working_dir: .
excludes: [.git, .venv, out]

env_vars:
  # Ray runs a process for each CPU already.
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  MKL_NUM_THREADS: "1"
  NUMBA_NUM_THREADS: "1"
  # Ray would repeat work that runs out of memory for ever.
  RAY_task_oom_retries: "10"
