# Unlike arms on one budget of staff days. Each has its own states, actions, costs and rewards.
# The numbers are made up.
domain: tabular
budget: 2
horizon: 10
discount: 0.9
arms:
  - name: pump
    states: {broken: 0, working: 1.5}
    actions: {leave: 0, service: 1}
    transitions:
      broken:
        leave: {working: 0.05, broken: rest}
        service: {working: [0.1, 0.9], broken: rest}
      working:
        leave: {working: 0.6, broken: rest}
        service: {working: [0.65, 0.95], broken: rest}
  - name: road
    states: {closed: 0, rough: 0.8, smooth: 2}
    actions: {leave: 0, patch: 1, resurface: 2}
    start: rough
    transitions:
      closed:
        leave: closed
        patch: {rough: [0.2, 0.9], closed: rest}
        resurface: {smooth: [0.4, 0.9], rough: rest}
      rough:
        leave: {closed: 0.3, rough: rest}
        patch: {smooth: [0.05, 0.6], rough: rest}
        resurface: {smooth: 0.9, rough: rest}
      smooth:
        leave: {rough: 0.4, smooth: rest}
        patch: {rough: 0.2, smooth: rest}
        resurface: smooth
  - name: village
    domain: sis
    population: 3
    actions: {leave: 0, messages: 1, masks: 1.5}
    intervals: {contacts: 8, infectivity: 0.8, distancing: [1, 10], masks: [2, 10]}
