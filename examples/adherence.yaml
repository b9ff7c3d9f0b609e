# A vector state: two calls a week for six patients, each with a habit and a fatigue.
# The numbers are made up.
domain: adherence:Adherence
budget: 2
horizon: 10
discount: 0.9
arms:
  - {name: new, count: 2, intervals: {boost: [0.1, 0.9], fading: [0.2, 0.4]}}
  - {name: settled, count: 2, intervals: {boost: [0.3, 0.5], fading: [0.05, 0.2]}}
  - {name: returning, count: 2, intervals: {boost: [0.05, 0.8], fading: [0.1, 0.3]}}
