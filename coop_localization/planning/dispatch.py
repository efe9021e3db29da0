"""Which group of agents a drone takes on, however far away. Drones settle it by their claims."""

import math
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array, Belief
from coop_localization.planning.forecast import Forecast
from coop_localization.planning.geometry import as_boxes, beyond, lengths
from coop_localization.planning.limits import Limits
from coop_localization.planning.situation import Situation
from coop_localization.site.settings import Site

NEGLECT = 4.0  # s; an agent's need is its error after this long without any drone
TRAVEL = 10.0  # s of flight that halve a group's worth
LOYALTY = 1.5  # how much more another group must be worth before a drone changes over
RESOLVE = 4.0  # the same while on its way, as turning back would waste the flight so far
TAKEN = 0.5  # m²; a need that another drone has taken on counts for less than this
POWER = 1.0
CAP = 60.0
NEAR = 0.6
_DEAD_HEAT = 1.0  # s; of two drones that arrive this close together, the first by name stays

# A sunflower of equally likely places in a standard normal plane, the likeliest first.
_RANKS = np.arange(48)
_RADII = np.sqrt(-2.0 * np.log1p(-_RANKS / len(_RANKS)))
_SPOTS = _RADII * np.array([np.cos(2.39996 * _RANKS), np.sin(2.39996 * _RANKS)])


class Errand(NamedTuple):
    target: str
    place: Array  # (3,)
    radius: float  # m; within this of the place, information alone steers


def dispatch(
    site: Site, name: str, limits: Limits, situation: Situation, forecast: Forecast
) -> Errand | None:
    """The group with the most unclaimed need for the flight to it; None if none can be reached."""
    agents, reach = situation.agents, site.ranging.reach
    radius = NEAR * reach if reach else TRAVEL * limits.speed
    rows = {agent.name: row for row, agent in enumerate(agents)}
    looks = [_where_to_look(site, agent, situation) for agent in agents]
    places = np.array([place for place, _ in looks]).T

    _, neglected = forecast.information(NEGLECT / 2, np.zeros((2, 0, 3)), ())
    needs = np.clip(neglected[:, :3, :3].trace(axis1=1, axis2=2), 0.0, CAP**2) ** POWER
    needs *= [hope for _, hope in looks]
    needs[beyond(limits.fence, places) > (reach or math.inf)] = 0.0

    groups = lengths(places[:, :, None] - places[:, None, :]) <= radius
    flights = np.maximum(lengths(places - situation.position[:, None]) - radius, 0.0) / limits.speed
    for peer in situation.peers:
        if (row := rows.get(peer.target)) is not None:
            distance = max(math.dist(peer.position, places[:, row]) - radius, 0.0)
            lead = flights[row] - distance / limits.peer_speed(peer.name)
            if lead > _DEAD_HEAT or (lead >= -_DEAD_HEAT and peer.name < name):
                needs[groups[row]] = np.minimum(needs[groups[row]], TAKEN) / 2

    worth = (groups @ needs + 0.2 * needs) / (1.0 + flights / TRAVEL) * (needs > 0.0)
    if situation.target in rows:
        row = rows[situation.target]
        worth[groups[row]] *= RESOLVE if flights[row] > 0.0 else LOYALTY
    best = int(worth.argmax())
    return Errand(agents[best].name, places[:, best], radius) if worth[best] > 0.0 else None


def _where_to_look(site: Site, agent: Belief, situation: Situation) -> tuple[Array, float]:
    """The likeliest place where no drone has looked lately, and the chance of finding it there."""
    reach = site.ranging.reach
    place = agent.modes[0].position if agent.modes else agent.position
    bounds = as_boxes([site.bounds])[0] if site.bounds else None
    if bounds is not None:
        place = np.clip(place, bounds[0], bounds[1])
    spread = agent.covariance[:2, :2]
    if reach is None or not situation.trail or spread.trace() < (reach / 4) ** 2:
        return place, 1.0
    if any(name in site.anchors for name in agent.neighbours):
        return place, 1.0

    values, vectors = np.linalg.eigh(spread)
    spots = np.repeat(place[:, None], len(_RANKS), axis=1)
    spots[:2] += (vectors * np.sqrt(np.maximum(values, 0.0))) @ _SPOTS
    if bounds is not None:
        spots = np.clip(spots, bounds[0, :, None], bounds[1, :, None])
    trail = np.array([point for _, point in situation.trail]).T
    unseen = lengths(spots[:, :, None] - trail[:, None, :]).min(axis=1) > 0.8 * reach
    if not unseen.any():
        return place, 1.0 / len(_RANKS)
    spots = spots[:, unseen]
    covered = (lengths(spots[:, :, None] - spots[:, None, :]) < 0.8 * reach).mean(axis=1)
    flights = lengths(spots - situation.position[:, None]) / reach
    best = int((covered / (1.0 + flights)).argmax())
    return spots[:, best], float(covered[best])
