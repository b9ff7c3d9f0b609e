# A continuous action: four patients share two units of a drug each round.
# The numbers are made up.
domain: dose:Dose
budget: 2
horizon: 10
discount: 0.9
arms:
  - {name: patient-1, intervals: {potency: [0.1, 0.9]}}
  - {name: patient-2, intervals: {potency: [0.2, 2]}}
  - {name: patient-3, intervals: {potency: [1, 3]}}
  - {name: patient-4, intervals: {potency: [2, 6]}}
