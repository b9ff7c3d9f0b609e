"""The paper's epidemic domain. A state is the number of susceptible people in a region."""

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.problem.dynamics import Law
from rrdpo.problem.spaces import ArmKind, FiniteActions, FiniteStates

# Keeps logarithms finite where nobody, or everybody, would be infected.
_TINY = 1e-300


class SIS(Law):
    """Each susceptible person is infected with probability q = 1 - exp(-hazard); the rest recover.

    hazard = contacts * infectivity * (share infected), divided by `distancing` under action 1 and
    by `masks` under action 2. The next state is population - Binomial(state, q).
    """

    parameters = ("contacts", "infectivity", "distancing", "masks")

    def __init__(self, population: int) -> None:
        self.population = population
        people = np.arange(population + 1)
        self.kind = ArmKind(
            FiniteStates(tuple(map(str, people)), tuple((people / population).tolist()), True),
            FiniteActions(("0", "1", "2"), ((0.0,), (1.0,), (2.0,))),
        )
        log_factorial = np.concatenate([[0], np.log(people[1:]).cumsum()])
        self._infected = population - people  # by next state
        self._spared = people[:, None] - self._infected  # by state and next state
        self._log_ways = np.where(
            self._spared >= 0,
            log_factorial[:, None] - log_factorial[self._infected] - log_factorial[self._spared],
            -np.inf,
        )

    def optimism(self) -> Floats:
        return np.array([-1.0, -1.0, 1.0, 1.0])

    def transitions(self, omega: Floats) -> Floats:
        states = np.arange(self.population + 1)[:, None]
        return self.rows(states, np.arange(3), omega[..., None, None, :])

    def rows(self, states: Ints, actions: Ints, omega: Floats) -> Floats:
        hazard = self._hazard(states, actions, omega)[..., None]
        log_infection = np.log(np.maximum(-np.expm1(-hazard), _TINY))
        logs = self._log_ways[states] + self._infected * log_infection
        logs -= self._spared[states] * hazard
        # Denormal numbers would slow every later product many times over.
        return np.exp(logs, where=logs > -60, out=np.zeros_like(logs))

    def step(self, states: Array, actions: Array, omega: Floats, rng: np.random.Generator) -> Array:
        from rrdpo.problem.sampling import binomial  # numba, which acting must not import

        infection = -np.expm1(-self._hazard(states, actions, omega))
        return self.population - binomial(states, infection, rng.random(states.shape))

    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        states, actions = np.arange(self.population + 1)[:, None], np.arange(3)
        hazard = self._hazard(states, actions, omega[:, None, None, :])
        weighted = gradient * self.transitions(omega)
        # d log P / d hazard = infected / q - state. In a row that has no hazard, only the chance
        # of a first infection moves, at the rate `state`.
        infection = np.maximum(-np.expm1(-hazard), _TINY)
        slope = (weighted @ self._infected) / infection - states * weighted.sum(axis=-1)
        slope += np.where(hazard == 0, states * gradient[..., -2], 0)
        share = 1 - states / self.population
        by_action = (slope * share).sum(axis=1)
        contacts, infectivity, distancing, masks = omega.T
        total = by_action[:, 0] + by_action[:, 1] / distancing + by_action[:, 2] / masks
        rate = contacts * infectivity
        return np.stack(
            [
                total * infectivity,
                total * contacts,
                -rate * by_action[:, 1] / distancing**2,
                -rate * by_action[:, 2] / masks**2,
            ],
            axis=-1,
        )

    def _hazard(self, states: Ints, actions: Ints, omega: Floats) -> Floats:
        effect = np.where(actions == 1, omega[..., 2], np.where(actions == 2, omega[..., 3], 1.0))
        return np.asarray(omega[..., 0] * omega[..., 1] * (1 - states / self.population) / effect)
