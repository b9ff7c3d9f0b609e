# The SIS epidemic, given only as a simulator.
# With `domain: sis` and `population: 4` in place of the next two lines, the same problem has a
# known law. The intervals are made up.
domain: epidemic:Epidemic
options: {population: 4}
budget: 2
horizon: 10
discount: 0.9
arms:
  - name: coast
    intervals: {contacts: [5, 9], infectivity: [0.6, 0.9], distancing: [1, 9], masks: [2, 8]}
  - name: hills
    intervals: {contacts: [4, 8], infectivity: [0.6, 0.8], distancing: [3, 5], masks: [4, 7]}
  - name: city
    intervals: {contacts: [7, 10], infectivity: [0.8, 0.95], distancing: [1.5, 8], masks: [1, 10]}
