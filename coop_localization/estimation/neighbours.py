"""What an agent knows of the robots that it ranges to."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coop_localization.datatypes import Array, Belief, Status
from coop_localization.estimation import error_samples
from coop_localization.estimation.observation import Observation, Reading
from coop_localization.site.settings import Site

_ANCHOR_HISTORY = 32  # beliefs, to meet late ranges with the pose of their time
_STALE_ANCHOR = 2.0  # s
_STALE_AGENT = 10.0  # s
_USELESS_SIGMA = 2.0  # m; a neighbour vaguer than both this and its range says nothing


@dataclass
class _Heard:
    belief: Belief

    @cached_property
    def errors(self) -> Array:
        return error_samples.errors_of(self.belief)


class Neighbours:
    def __init__(self, site: Site, with_errors: bool) -> None:
        self._site = site
        self._with_errors = with_errors
        self._agents: dict[str, _Heard] = {}
        self._anchors: dict[str, deque[Belief]] = {}

    def hear(self, belief: Belief, time: float) -> bool:
        """Keep a valid belief, at its `time` on our clock. False if it is nothing new."""
        if time != belief.time:
            belief = replace(belief, time=time)
        if belief.name in self._site.anchors:
            history = self._anchors.setdefault(belief.name, deque(maxlen=_ANCHOR_HISTORY))
            history.append(belief)
            return True
        held = self.belief_of(belief.name)
        if held is not None:
            order, held_order = (belief.sequence, belief.round), (held.sequence, held.round)
            restarted = belief.sequence < held.sequence and time > held.time
            if order <= held_order and not restarted and time - held.time < _STALE_AGENT:
                return False
        self._agents[belief.name] = _Heard(belief)
        return True

    def belief_of(self, name: str) -> Belief | None:
        """The newest from an agent or a mobile anchor."""
        if name in self._anchors:
            return self._anchors[name][-1]
        return self._agents[name].belief if name in self._agents else None

    def observe(self, reading: Reading) -> Observation | None:
        """The reading with its peer's place at that time; None if that is not known."""
        anchor = self._site.anchors.get(reading.peer)
        if anchor is None:
            return self._observe_agent(reading)
        if anchor.mobile:
            return self._observe_mobile_anchor(reading)
        position = np.add(anchor.position, reading.antenna_shift)
        return Observation(reading, position, anchor.position_sigma**2)

    def _observe_mobile_anchor(self, reading: Reading) -> Observation | None:
        belief = None
        for candidate in reversed(self._anchors.get(reading.peer, ())):
            if belief is not None and candidate.time < reading.time:
                break
            belief = candidate  # ends as the first at or after the reading, else the newest
        if belief is None or abs(dt := reading.time - belief.time) > _STALE_ANCHOR:
            return None
        variances = belief.covariance.diagonal()
        drift = dt * dt * variances[3] + belief.acceleration_noise[0] * abs(dt) ** 3 / 3
        position = belief.position + dt * belief.mean[3:] + reading.antenna_shift
        return Observation(reading, position, sum(variances[:3].tolist()) / 3, float(drift))

    def _observe_agent(self, reading: Reading) -> Observation | None:
        heard = self._agents.get(reading.peer)
        if heard is None or heard.belief.status in (Status.AMBIGUOUS, Status.LOST):
            return None
        belief = heard.belief
        dt = reading.time - belief.time
        if abs(dt) > _STALE_AGENT:
            return None
        position, covariance = belief.position, belief.position_covariance
        errors = heard.errors[:3] if self._with_errors else None
        if dt != 0.0:
            position = position + dt * belief.mean[3:]
            rows = belief.covariance[:3] + dt * belief.covariance[3:]
            covariance = rows[:, :3] + dt * rows[:, 3:]
            covariance += np.diag(belief.acceleration_noise * (abs(dt) ** 3 / 3))
            if errors is not None:
                noise = error_samples.motion_noise(
                    belief.name, belief.sequence, belief.acceleration_noise, dt
                )
                errors = errors + dt * heard.errors[3:] + noise[:3]
        if self._with_errors and covariance.trace() > max(_USELESS_SIGMA, reading.distance) ** 2:
            return None
        return Observation(reading, position + reading.antenna_shift, 0.0, 0.0, covariance, errors)
