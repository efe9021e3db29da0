"""The small chance that the agent has been carried off, or that its track was never right."""

import math

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.birth import cover_sphere
from coop_localization.estimation.filter.bounds import distance_outside, weigh_by_bounds
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.mixture import MixtureBP
from coop_localization.estimation.filter.prediction import laid_out
from coop_localization.estimation.filter.track import Manoeuvre, Track
from coop_localization.estimation.filter.update import update
from coop_localization.estimation.models.layout import Layout
from coop_localization.estimation.models.links import Link, Links
from coop_localization.site.settings import Site

_DISSENT = 3  # ranges in a row; fewer are outliers, and not worth a search


class Recovery:
    """Weighs a fresh start from each link's latest range against the track, by their evidence."""

    def __init__(self, site: Site, name: str, method: MixtureBP, links: Links) -> None:
        self._method, self._links = method, links
        self._bounds = site.bounds
        self._motion = site.agents[name].motion
        self._next_try = -math.inf
        self._tries = 0

    def review(self, track: Track, unfit: bool) -> Track:
        """The track, joined by new hypotheses if its ranges object and those explain them."""
        links = self._links.recent(track.time)
        outside = distance_outside(track.hypotheses, self._bounds)  # perhaps a mirror image
        misses = [abs(link.miss) for link in links if link.dissent >= _DISSENT]
        if not (links and (misses or outside or unfit)):
            self._tries = 0
            return track
        if track.time < self._next_try:
            return track
        self._tries += 1
        self._next_try = track.time + min(c.MISFIT_TIME * self._tries, 2 * c.RECENT)
        anchors = [link for link in links if not link.latest.is_agent]
        if anchors and all(link.wild > 0.5 and link.dissent >= _DISSENT for link in anchors):
            # A group can be wrong together and confirm itself, so the anchors alone are asked.
            links, unfit = anchors, True
        miss = max([*misses, outside, c.BLOCKED_SIGMA])
        return self._challenged(track, links, miss, 0.5 if unfit or outside else c.CARRIED_OFF_CHANCE, outside)

    def _challenged(self, track: Track, links: list[Link], miss: float, chance: float, outside: float) -> Track:
        usual = 1.0 - c.BLOCKED_CHANCE - c.WILD_CHANCE, c.BLOCKED_CHANCE, c.WILD_CHANCE
        observations = [
            link.latest._replace(reading=link.latest.reading._replace(chances=usual))
            for link in sorted(links, key=lambda link: link.latest.distance)
        ]
        track = laid_out(track, self._links.layout)
        considered = track.layout.considered
        ranges = self._method.ranges(track._replace(samples=None), observations)
        held = update(track.hypotheses, ranges, considered, with_evidence=True)
        mean, covariance = self._fresh_start(track, miss)
        pivot = (self._tries - 1) // 2 % len(links)  # moves on, in case this range is wrong
        born = cover_sphere(mean, covariance, track.layout, ranges, pivot, self._bounds)
        rival = update(born, ranges, considered, with_evidence=True)
        # The windows hold only the part of the prior that is near the pivot's sphere.
        odds = math.log(chance / (1.0 - chance)) + rival.log_evidence + born.log_mass - held.log_evidence
        rivals = weigh_by_bounds(rival.posterior, self._bounds)
        if outside and not distance_outside(rivals, self._bounds):
            odds += 15.0
        if not odds > 0.0:
            return track
        for link in links:
            link.dissent, link.blocked, link.wild = 0, 0.0, 0.0
        share = min(1.0 / (1.0 + math.exp(-odds)), 0.999)
        joined = track.hypotheses.joined(rivals, share).reduced()
        return track._replace(hypotheses=joined, manoeuvre=Manoeuvre())

    def _fresh_start(self, track: Track, miss: float) -> tuple[Array, Array]:
        """A prior in the track's layout: near the track at first, and wider at each try."""
        mean, covariance = track.hypotheses.moments
        reach = min(2 * miss * 2.0 ** ((self._tries - 1) % 4), c.ANYWHERE)
        climb = {"level": 0.0, "pedestrian": 0.25, "drone": 1.0}[self._motion]
        slack = np.array([reach, reach, climb * reach, 1.0, 1.0, climb])  # m and m/s
        start = Hypotheses.single(mean[:6], np.diag(covariance.diagonal()[:6] + slack**2))
        return laid_out(Track(track.time, start, Layout()), track.layout).hypotheses.moments
