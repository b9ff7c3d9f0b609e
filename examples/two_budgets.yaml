# Two budgets: each week there is one phone call and one home visit, for four patients.
# The numbers are made up.
domain: tabular
states: {lapsed: 0, engaged: 1}
actions: {none: 0, call: {calls: 1}, visit: {visits: 1}}
budget: {calls: 1, visits: 1}
horizon: 10
discount: 0.9
arms:
  - name: patient-1
    transitions:
      lapsed:
        none: {engaged: 0.1, lapsed: rest}
        call: {engaged: [0.1, 0.8], lapsed: rest}
        visit: {engaged: [0.4, 0.7], lapsed: rest}
      engaged: &engaged  # The others repeat these rows.
        none: {engaged: 0.55, lapsed: rest}
        call: {engaged: 0.7, lapsed: rest}
        visit: {engaged: 0.8, lapsed: rest}
  - name: patient-2
    transitions:
      lapsed:
        none: {engaged: 0.1, lapsed: rest}
        call: {engaged: [0.3, 0.5], lapsed: rest}
        visit: {engaged: [0.1, 0.95], lapsed: rest}
      engaged: *engaged
  - name: patient-3
    transitions:
      lapsed:
        none: {engaged: 0.05, lapsed: rest}
        call: {engaged: [0.05, 0.7], lapsed: rest}
        visit: {engaged: [0.15, 0.9], lapsed: rest}
      engaged: *engaged
  - name: patient-4
    transitions:
      lapsed:
        none: {engaged: 0.15, lapsed: rest}
        call: {engaged: [0.15, 0.75], lapsed: rest}
        visit: {engaged: [0.3, 0.8], lapsed: rest}
      engaged: *engaged
