"""PPO in one file, on the native vector of NoisyPure. Needs the extra `learn`.

One small network scores every profile from its features, so the trained policy fits any game.
"""

import sys
from dataclasses import dataclass

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from egta_gym.api import bench
from egta_gym.envs.features import FEATURES
from egta_gym.envs.models import ModelPolicy
from egta_gym.envs.wrappers import ProfileFeatures, Vectorized


@dataclass
class Settings:
    updates: int = 30
    envs: int = 32
    steps: int = 100
    batch: int = 10
    """Simulations to a step."""
    gamma: float = 0.3
    """Short: the expected fall already looks ahead."""
    gae_lambda: float = 0.9
    epochs: int = 2
    minibatch: int = 400
    clip: float = 0.2
    entropy: float = 0.01
    learning_rate: float = 0.01
    seed: int = 1000


class Agent(nn.Module):
    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(nn.Linear(len(FEATURES), 32), nn.Tanh(), nn.Linear(32, 2))

    def forward(self, features, mask):
        """The distribution over profiles, and the state's value."""
        scores, values = self.body(features).unbind(-1)
        return Categorical(logits=scores.masked_fill(~mask, -1e9)), values.mean(-1)


def tensors(observation):
    return torch.as_tensor(observation["features"]), torch.as_tensor(observation["action_mask"])


def make_envs(s: Settings) -> Vectorized:
    terms = {"batch": s.batch, "reward": "expected-fall", "autoreset_mode": "SameStep"}
    return Vectorized(gym.make_vec("egta_gym:egta/NoisyPure-v1", s.envs, **terms), ProfileFeatures)


def train(envs: Vectorized, s: Settings) -> Agent:
    torch.manual_seed(s.seed)
    agent = Agent()
    optimiser = torch.optim.Adam(agent.parameters(), s.learning_rate)
    observation, _ = envs.reset(seed=s.seed)
    for _ in range(s.updates):
        with torch.no_grad():
            steps = []
            for _ in range(s.steps):
                seen = tensors(observation)
                choice, value = agent(*seen)
                action = choice.sample()
                observation, reward, ended, _, _ = envs.step(action.numpy())
                outcome = torch.as_tensor(100 * reward).float(), torch.as_tensor(~ended)
                steps.append((*seen, action, choice.log_prob(action), value, *outcome))
            *played, values, rewards, going = map(torch.stack, zip(*steps, strict=True))
            advantages, ahead, later = torch.zeros_like(rewards), 0, agent(*tensors(observation))[1]
            for t in reversed(range(s.steps)):
                surprise = rewards[t] + s.gamma * going[t] * later - values[t]
                ahead = advantages[t] = surprise + s.gamma * s.gae_lambda * going[t] * ahead
                later = values[t]
        experience = [x.flatten(0, 1) for x in (*played, advantages, advantages + values)]
        for _ in range(s.epochs):
            for picked in torch.randperm(s.steps * s.envs).split(s.minibatch):
                features, mask, action, before, advantage, target = (x[picked] for x in experience)
                choice, value = agent(features, mask)
                advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
                ratio = (choice.log_prob(action) - before).exp()
                gain = torch.min(ratio * advantage, ratio.clamp(1 - s.clip, 1 + s.clip) * advantage)
                loss = -gain + 0.5 * (value - target) ** 2 - s.entropy * choice.entropy()
                optimiser.zero_grad()
                loss.mean().backward()
                optimiser.step()
    return agent


if __name__ == "__main__":
    torch.set_num_threads(1)
    quick = "--quick" in sys.argv
    settings = Settings(updates=1) if quick else Settings()
    envs = make_envs(settings)
    trained = train(envs, settings)

    def predict(observation):
        return int(trained(*tensors(observation))[0].mode)

    policies = {"ppo": ModelPolicy.trained_on(envs, predict)}
    results = bench("pure-3x5", policies, episodes=2 if quick else 300)
    for name in ("uniform", "ppo"):
        print(name, results.score("pure-3x5", name).excess_regret)
