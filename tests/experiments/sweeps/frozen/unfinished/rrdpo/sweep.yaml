tune: RR-DPO
problem:
  domain: armman
  arms: 2
  budget: 1
  horizon: 3
seeds: 1
check_seeds: 2
settings:
  iterations: 2
  epsilon: null
  neural_iterations: 0
  learning: false
  checks: 0
  effort: 0.1
  rlvmid_policies: 0
  audit:
    neural: false
    effort: 0.1
space:
  iterations:
  - 2
