# One tanker a day for three villages, each a Gymnasium environment.
# The numbers are made up.
domain: tanks:Tank
budget: 1
horizon: 10
discount: 0.9
arms:
  - {name: near, intervals: {demand: [0.2, 0.6], delivery: [0.6, 0.8]}}
  - {name: far, intervals: {demand: [0.2, 0.4], delivery: [0.1, 0.9]}}
  - {name: large, intervals: {demand: [0.3, 0.7], delivery: [0.4, 0.9]}}
