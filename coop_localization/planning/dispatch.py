"""Which group of agents a drone takes on, however far away. Drones settle it by their claims."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array, Status
from coop_localization.planning.finding import where_to_look
from coop_localization.planning.forecast import Forecast
from coop_localization.planning.geometry import as_boxes, beyond, lengths
from coop_localization.planning.limits import Limits
from coop_localization.planning.situation import Situation
from coop_localization.site.settings import Site

NEGLECT = 4.0  # s; an agent's need is its squared error after this long without any drone
TRAVEL = 10.0  # s of flight that halve a group's worth
LOYALTY = 1.5  # how much more another group must be worth before a drone changes over
RESOLVE = 4.0  # the same while on its way, as turning back would waste the flight so far
TAKEN = 0.5  # m²; a need that another drone has taken on counts for less than this
NEAR = 0.6  # share of the reach within which a drone serves a group
_MOST_NEED = 60.0**2  # m²; an agent cannot be more lost than lost
_DEAD_HEAT = 1.0  # s; of two drones that arrive this close together, the first by name stays


class Errand(NamedTuple):
    target: str
    place: Array  # (3,)
    radius: float  # m; within this of the place, information alone steers
    linked: bool  # the target has ranges to this drone now


def service_radius(site: Site, limits: Limits) -> float:
    """Even with no limit on reach, only a nearby drone can change its view of an agent in time."""
    return NEAR * site.ranging.reach if site.ranging.reach else TRAVEL * limits.speed


def errands(
    site: Site, name: str, limits: Limits, situation: Situation, forecast: Forecast
) -> Iterator[Errand]:
    """The group with the most unclaimed need for the flight to it; then, for as long as it is
    asked again, the best without the agents that it has offered."""
    agents, reach = situation.agents, site.ranging.reach
    radius = service_radius(site, limits)
    rows = {agent.name: row for row, agent in enumerate(agents)}
    looks = [where_to_look(site, agent, situation) for agent in agents]
    places = np.array([place for place, _ in looks]).T
    # A lost agent may be anywhere, so it is worth looking from the nearest part of the fence.
    lost = np.array([agent.status is Status.LOST for agent in agents])
    out_of_reach = lost & (beyond(limits.fence, places) > (reach or math.inf))
    places[:2, out_of_reach] = places[:2, out_of_reach].clip(*limits.fence[:, :2, None])

    _, neglected = forecast.information(NEGLECT / 2, np.zeros((2, 0, 3)), ())
    needs = np.clip(neglected[:, :3, :3].trace(axis1=1, axis2=2), 0.0, _MOST_NEED)
    needs *= [hope for _, hope in looks]
    needs[beyond(limits.fence, places) > (reach or math.inf)] = 0.0

    groups = lengths(places[:, :, None] - places[:, None, :]) <= radius
    flights = np.maximum(lengths(places - situation.position[:, None]) - radius, 0.0) / limits.speed
    for peer in situation.peers:
        if (row := rows.get(peer.target)) is not None:
            distance = max(math.dist(peer.position, places[:, row]) - radius, 0.0)
            lead = flights[row] - distance / limits.peer_speed(peer.name)
            ours, theirs = (_gets_near(site, n, places[:, row], radius) for n in (name, peer.name))
            if ours != theirs:
                lead = -math.inf if ours else math.inf
            if lead > _DEAD_HEAT or (lead >= -_DEAD_HEAT and peer.name < name):
                needs[groups[row]] = np.minimum(needs[groups[row]], TAKEN) / 2

    appeal = 1.0 / (1.0 + flights / TRAVEL)
    if situation.target in rows:
        row = rows[situation.target]
        appeal[groups[row]] *= RESOLVE if flights[row] > 0.0 else LOYALTY
    while needs.max() > 0.0:
        # The extra share makes the neediest of a group its target.
        best = int(((groups @ needs + 0.2 * needs) * appeal * (needs > 0.0)).argmax())
        yield Errand(agents[best].name, places[:, best], radius, name in agents[best].neighbours)
        needs[best] = 0.0


def _gets_near(site: Site, drone: str, place: Array, radius: float) -> bool:
    fence = site.anchors[drone].fence
    return fence is None or bool(beyond(as_boxes([fence])[0], place[:, None])[0] <= radius)
