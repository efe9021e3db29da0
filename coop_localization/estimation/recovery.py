"""Notices a track that its ranges contradict, and lets new hypotheses challenge it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import priors
from coop_localization.estimation.bounds import all_outside
from coop_localization.estimation.mixture import MixtureBP
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.track import Correction, Track
from coop_localization.site.settings import Site

_STREAK = 3  # rejections in a row, and
_STREAK_TIME = 0.3  # s, before a link counts as contradicting the track
_RECENT = 1.5  # s; older ranges no longer say where the agent is
_RETRY = 0.4  # s between challenges, and as much more after each failure
_LONGEST_RETRY = 4.0
_BLOCKED_PATIENCE = 30.0  # s that a link which once fitted may read long and count as blocked
_DOUBT = 3  # fitting ranges, before a link that read long is trusted as before
_ENOUGH_LINKS = 2
_WIDENING = 9.0  # of the covariance, for a challenge near the track
_FAR_OFF = 3.0  # m; more than a blocked line of sight usually adds
_PROVEN = 5  # fitting ranges, for a link to count as having fitted


@dataclass
class _Link:
    latest: Observation
    fitted: int = 0
    streak: int = 0
    streak_start: float = 0.0
    residual: float = 0.0  # m, when last rejected
    doubt: int = 0  # ranges that must yet fit

    def seems_blocked(self, time: float) -> bool:
        patient = time - self.streak_start < _BLOCKED_PATIENCE
        return self.residual > 0.0 and self.fitted >= _PROVEN and patient


class _Case(NamedTuple):
    """A challenge: hypotheses born from `prior` must explain all but `most_rejected` of `links`."""

    links: list[_Link]
    prior: tuple[Array, Array]
    most_rejected: int


class Recovery:
    def __init__(self, site: Site, name: str, method: MixtureBP) -> None:
        agent = site.agents[name]
        self._method = method
        self._bounds = site.bounds
        self._priors = [
            priors.gaussian(agent, prior)
            for prior in (priors.anywhere_at_its_height(site, agent), priors.anywhere(site))
        ]
        self._links: dict[str, _Link] = {}
        self._doubted: set[str] = set()
        self._next_try = -math.inf
        self._failures = 0
        self.contradicted = False  # by half of its links or more

    def with_doubts(self, observations: list[Observation]) -> list[Observation]:
        if not self._doubted:
            return observations
        return [seen._replace(in_doubt=seen.reading.link in self._doubted) for seen in observations]

    def review(self, observations: list[Observation], correction: Correction) -> Track:
        """Note how an update's ranges fared. Returns its track, with any new hypotheses."""
        track = correction.track
        recent = self._note(observations, correction)
        # A stricter gate needs other links to hold the track meanwhile.
        doubted = {link.latest.reading.link for link in recent if link.doubt}
        self._doubted = doubted if len(recent) - len(doubted) >= _ENOUGH_LINKS else set()
        against = [
            link
            for link in recent
            if link.streak >= _STREAK and track.time - link.streak_start >= _STREAK_TIME
        ]
        self.contradicted = bool(against) and 2 * len(against) >= len(recent)
        strayed = all_outside(track.hypotheses, self._bounds)  # perhaps onto a mirror image
        if not (against or (strayed and recent)):
            self._failures = 0
            return track
        if track.time < self._next_try:
            return track
        case = self._case(track, recent, against, strayed)
        return track if case is None else self._challenge(track, case)

    def _case(
        self, track: Track, recent: list[_Link], against: list[_Link], strayed: bool
    ) -> _Case | None:
        """What to challenge the track with; None while its dissenting links may be just blocked."""
        if anchors := _outvoted_anchors(recent, against):
            # A group can be wrong together and confirm itself, so the anchors alone are asked.
            return _Case(anchors, _widened(track, anchors), 0)
        if strayed:
            return _Case(recent, self._priors[0], len(against))
        if not self.contradicted and all(link.seems_blocked(track.time) for link in against):
            return None
        # Near the track first: a few ranges fit anywhere, and mostly the track is only a little
        # off. One that is wholly contradicted also comes to doubt the height that it was given.
        starts = [_widened(track, against), *self._priors[: 1 + self.contradicted]]
        return _Case(recent, starts[self._failures % len(starts)], len(against) - 1)

    def _note(self, observations: list[Observation], correction: Correction) -> list[_Link]:
        """Count each link's fits and misfits. Returns the links heard lately."""
        time = correction.track.time
        for seen, residual, rejected in zip(observations, *correction[1:], strict=True):
            link = self._links.setdefault(seen.reading.link, _Link(seen))
            link.latest = seen._replace(in_doubt=False) if seen.in_doubt else seen
            if not rejected:
                link.fitted, link.streak, link.doubt = link.fitted + 1, 0, max(link.doubt - 1, 0)
                continue
            if link.streak == 0:
                link.streak_start = time
            link.streak, link.residual = link.streak + 1, residual
            link.doubt = _DOUBT if residual > 0.0 else 0
        self._links = {
            name: link
            for name, link in self._links.items()
            if time - link.latest.reading.time <= _BLOCKED_PATIENCE
        }
        return [link for link in self._links.values() if time - link.latest.reading.time <= _RECENT]

    def _challenge(self, track: Track, case: _Case) -> Track:
        observations = sorted((link.latest for link in case.links), key=lambda seen: seen.distance)
        pivot = self._failures // 2 % len(observations)  # moves on, in case this range is wrong
        most_rejected = min(case.most_rejected, (len(observations) - 1) // 3)
        challenged = self._method.challenge(track, observations, case.prior, pivot, most_rejected)
        self._next_try = track.time + min(_RETRY * (1 + self._failures), _LONGEST_RETRY)
        self._failures += 1
        if challenged is None:
            return track
        for link in self._links.values():
            link.fitted = link.streak = link.doubt = 0
        self.contradicted, self._doubted = False, set()
        return challenged


def _outvoted_anchors(recent: list[_Link], against: list[_Link]) -> list[_Link]:
    """The links to anchors, if all are far off a track that only other agents hold."""
    anchors = [link for link in recent if not link.latest.is_agent]
    far_off = [
        link for link in against if not link.latest.is_agent and abs(link.residual) > _FAR_OFF
    ]
    return anchors if len(far_off) == len(anchors) < len(recent) else []


def _widened(track: Track, against: list[_Link]) -> tuple[Array, Array]:
    """The track's position and velocity, made unsure enough to reach the rejected ranges."""
    mean, covariance = track.hypotheses.moments
    miss = max(abs(link.residual) for link in against)
    slack = np.array([2 * miss, 2 * miss, 0.0, 0.5, 0.5, 0.0])  # m and m/s
    return mean[:6], _WIDENING * covariance[:6, :6] + np.diag(slack**2)
