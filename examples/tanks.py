"""A Gymnasium environment as an arm."""

import gymnasium
import numpy as np

import rrdpo


class TankEnv(gymnasium.Env):
    """A village's water tank. The reward is the share of the day's demand that was met."""

    observation_space = gymnasium.spaces.Box(0, 1, (1,), np.float64)
    action_space = gymnasium.spaces.Discrete(2)
    demand, delivery = 0.3, 0.6

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state = self.np_random.random(1)
        return self.state, {}

    def step(self, action):
        level = min(self.state[0] + action * self.delivery, 1)
        wanted = self.demand * (0.5 + self.np_random.random())
        self.state = np.array([max(level - wanted, 0)])
        return self.state, min(level / wanted, 1), False, False, {}


class Tank(rrdpo.GymnasiumArm):
    def __init__(self):
        super().__init__(
            TankEnv,
            parameters=["demand", "delivery"],
            actions={"wait": 0, "tanker": 1},
            states={"level": (0, 1)},
        )
