"""The cooperative cost: each path carries its own covariances."""

import math

import numpy as np

from coop_localization.datatypes import Array, Belief
from coop_localization.motion import transition
from coop_localization.planning.forecast import Forecast, link_chance, link_variance
from coop_localization.planning.geometry import TINY
from coop_localization.planning.search import Indices, Level, Term
from coop_localization.planning.situation import Situation
from coop_localization.site.settings import Site

_FLOOR = 0.01  # m²; below this, errors are not worth flying for


class CooperativeCost(Term):
    """The mean over nearby agents of log tr(W P), after the ranges along the path so far.

    A row is one agent. Covariances are (6, 6, rows, nodes), so that all of a level's nodes advance
    together. An ambiguous agent's covariance is widest from one hypothesis to another, so the
    ranges that shrink it most are those that tell them apart.
    """

    scale = 1.0

    def __init__(
        self, site: Site, name: str, situation: Situation, forecast: Forecast, horizon: int
    ) -> None:
        period, anchor = site.planner.period, site.anchors[name]
        self._reach = site.ranging.reach
        self._variance = link_variance(site, period, anchor.position_sigma)
        spans = period * np.arange(1, horizon + 1)
        within = (self._reach or math.inf) + anchor.max_speed * spans[-1]
        near = [row for row, a in enumerate(situation.agents) if _distance(a, situation) <= within]
        self.rows = len(near)
        if not self.rows:
            return

        helpers = [peer for peer in situation.peers if peer.plan is not None]
        paths = [peer.plan.positions(situation.time + spans) for peer in helpers if peer.plan]
        learnt, _ = forecast.information(
            period,
            np.reshape(paths, (len(helpers), horizon, 3)).swapaxes(0, 1),
            [site.anchors[peer.name].position_sigma for peer in helpers],
        )
        # J = Σ bbᵀ turns what others provide into at most three scalar updates.
        values, vectors = np.linalg.eigh(learnt[:, near])
        self._others = (vectors * np.sqrt(np.maximum(values, 0.0))[:, :, None]).transpose(
            0, 3, 2, 1
        )
        self._matters = values.max(axis=1) > 1e-3

        advance = transition(period)
        self._advance = np.kron(advance, advance)
        self._noise = forecast.noise(period)[near].transpose(1, 2, 0)[..., None]
        self._influence = forecast.influence(period)[near]
        means = forecast.means[near]
        self._means = (means[:, :3] + spans[:, None, None] * means[:, 3:]).swapaxes(1, 2)
        # An agent that has not answered where it was expected is unlikely to do so now.
        hopes = np.array([situation.searches[agent.name].hope for agent in situation.agents])
        self._weights = hopes[near] / self.rows
        self._covariances = forecast.covariances[near].transpose(1, 2, 0)[..., None].copy()

    def cost(self, level: Level) -> Array:
        state = self._covariances
        state = (self._advance @ state.reshape(36, -1)).reshape(state.shape) + self._noise
        for root in self._others[level.step][self._matters[level.step]]:
            gain = np.einsum("abhv,bh->ahv", state[:, :3], root)
            state -= gain[:, None] * (gain / (1.0 + np.einsum("ahv,ah->hv", gain[:3], root)))
        self._covariances = state

        spread = state[:3, :3]
        weighted = np.einsum("hab,bchv->achv", self._influence, spread)
        ways = self._means[level.step][:, :, None, None] - level.ends[:, None]
        distances = np.sqrt(np.einsum("ahmv,ahmv->hmv", ways, ways)) + TINY
        ways /= distances
        radial = np.maximum(_form(spread, ways), 0.0)
        worth = link_chance(distances, self._reach, np.sqrt(radial)) / (radial + self._variance)
        saving = worth * _form(np.einsum("abhv,bchv->achv", spread, weighted), ways)
        errors = weighted.trace()[:, None] - saving
        self._level = ways, worth
        total: Array = np.einsum("h,hmv->mv", self._weights, self.loss(np.maximum(errors, 0.0)))
        return total

    def keep(self, moves: Indices, parents: Indices) -> None:
        ways, worth = self._level
        state = self._covariances.take(parents, axis=3)
        gain = np.einsum("abhv,bhv->ahv", state[:, :3], ways[:, :, moves, parents])
        self._covariances = state - gain[:, None] * (gain * worth[:, moves, parents])

    @staticmethod
    def loss(errors: Array) -> Array:
        """Concave, so that one lost agent does not hide all the others."""
        return np.log(errors + _FLOOR)


def _form(matrices: Array, ways: Array) -> Array:
    """qᵀAq, (rows, moves, nodes), for A of (3, 3, rows, nodes)."""
    form: Array = np.einsum("ahmv,ahmv->hmv", np.einsum("abhv,bhmv->ahmv", matrices, ways), ways)
    return form


def _distance(agent: Belief, situation: Situation) -> float:
    """From the drone to the nearest place where the agent may be."""
    places = [mode.position for mode in agent.modes] or [agent.position]
    return min(math.dist(place, situation.position) for place in places)
