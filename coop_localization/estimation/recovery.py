"""Notices a track that its ranges contradict, and lets new hypotheses challenge it."""

import math
from dataclasses import dataclass

from coop_localization.estimation import priors
from coop_localization.estimation.mixture import MixtureBP
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.track import Correction, Track
from coop_localization.site.settings import Site

_STREAK = 3  # rejections in a row, and
_STREAK_TIME = 0.3  # s, before a link counts as contradicting the track
_RECENT = 1.5  # s; older ranges no longer say where the agent is
_RETRY = 1.0  # s between challenges, doubled after each failure
_LONGEST_RETRY = 4.0
_BLOCKED_PATIENCE = 30.0  # s that a link which once fitted may read long and count as blocked
_DOUBT = 3  # fitting ranges, before a link that read long is trusted as before
_PROVEN = 5  # fitting ranges, for a link to count as having fitted


@dataclass
class _Link:
    latest: Observation
    fitted: int = 0
    streak: int = 0
    streak_start: float = 0.0
    reads_long: bool = False
    doubt: int = 0  # ranges that must yet fit


class Recovery:
    def __init__(self, site: Site, name: str, method: MixtureBP) -> None:
        agent = site.agents[name]
        self._method = method
        self._priors = [
            priors.gaussian(agent, prior)
            for prior in (priors.anywhere_at_its_height(site, agent), priors.anywhere(site))
        ]
        self._links: dict[str, _Link] = {}
        self._next_try = -math.inf
        self._failures = 0
        self.contradicted = False  # by half of its links or more

    def with_doubts(self, observations: list[Observation]) -> list[Observation]:
        doubted = {name for name, link in self._links.items() if link.doubt}
        return [s._replace(in_doubt=True) if s.reading.link in doubted else s for s in observations]

    def review(self, observations: list[Observation], correction: Correction) -> Track:
        """Note how an update's ranges fared. Returns its track, with any new hypotheses."""
        track = correction.track
        for seen, residual, rejected in zip(observations, *correction[1:], strict=True):
            link = self._links.get(seen.reading.link)
            if link is None:
                link = self._links[seen.reading.link] = _Link(seen)
            link.latest = seen._replace(in_doubt=False) if seen.in_doubt else seen
            if not rejected:
                link.fitted, link.streak, link.doubt = link.fitted + 1, 0, max(link.doubt - 1, 0)
                continue
            if link.streak == 0:
                link.streak_start = track.time
            link.streak, link.reads_long = link.streak + 1, residual > 0.0
            link.doubt = _DOUBT if link.reads_long else 0
        self._links = {
            name: link
            for name, link in self._links.items()
            if track.time - link.latest.reading.time <= _BLOCKED_PATIENCE
        }
        recent = [
            link
            for link in self._links.values()
            if track.time - link.latest.reading.time <= _RECENT
        ]
        against = [
            link
            for link in recent
            if link.streak >= _STREAK and track.time - link.streak_start >= _STREAK_TIME
        ]
        self.contradicted = bool(against) and 2 * len(against) >= len(recent)
        if not against:
            self._failures = 0
            return track
        blocked = all(
            link.reads_long
            and link.fitted >= _PROVEN
            and track.time - link.streak_start < _BLOCKED_PATIENCE
            for link in against
        )
        if track.time < self._next_try or (blocked and not self.contradicted):
            return track
        return self._challenge(track, recent, len(against))

    def _challenge(self, track: Track, recent: list[_Link], against: int) -> Track:
        observations = sorted((link.latest for link in recent), key=lambda seen: seen.distance)
        # Each failure moves on to another range, in case this one is wrong; and after the first,
        # a track that is wholly contradicted also doubts the height that it was given.
        pivot = self._failures % len(observations)
        prior = self._priors[self._failures % 2 if self.contradicted else 0]
        most_rejected = min(against - 1, (len(recent) - 1) // 3)
        challenged = self._method.challenge(track, observations, prior, pivot, most_rejected)
        self._next_try = track.time + min(_RETRY * 2 ** min(self._failures, 8), _LONGEST_RETRY)
        self._failures += 1
        if challenged is None:
            return track
        for link in self._links.values():
            link.fitted = link.streak = link.doubt = 0
        self.contradicted = False
        return challenged
