# The whole of RR-DPO with neural oracles: the least audited worst-case regret. Random search.
# A stage is one more seed here, so ASHA drops poor settings after their first solves.
tune: RR-DPO
problem: {domain: synthetic, arms: 3, budget: 1}
search: random
trials: 8
seeds: 3
asha: true
settings:
  preset: neural
  iterations: 4
space:
  smoothing: {uniform: [0, 0.8]}
  ddlpo.actor_lr: {log_uniform: [0.005, 0.05]}
  maddlpo.nature_lr: {log_uniform: [0.03, 0.3]}
