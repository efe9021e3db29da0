"""An agent's dealings with standard ROS tools: estimates and TF out, pose hints in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from coop_localization.clocks import TOLERANCE
from coop_localization.datatypes import MAX_MAGNITUDE, Array, Belief, Status
from coop_localization.motion import predict
from coop_localization.ros import conversions, transforms
from coop_localization.ros.node import SiteNode
from coop_localization.site.settings import Site

_NEXT_STAMP = 1e-6  # s; the least step that a double still resolves in today's epoch time
_HINT_SIGMA = 0.5  # m, for a hint that states none; RViz's default
_UNKNOWN_HEIGHT_SIGMA = 2.0  # m


class EstimatePublisher:
    """One estimate for each update, with rising stamps.

    robot_localization drops a message that is older than the last, and would take each round
    of one update for new evidence.
    """

    def __init__(self, node: SiteNode) -> None:
        self._outputs = [
            (node.advertise(PoseWithCovarianceStamped, "estimate/pose"), conversions.estimate_pose),
            (node.advertise(Odometry, "estimate/odom"), conversions.estimate_odometry),
        ]
        self._tf = transforms.advertise(node)
        self._stamp = self._now = -math.inf
        self._update = -1

    def offer(self, belief: Belief, now: float) -> None:
        if now < self._now - TOLERANCE:  # the clock jumped back
            self._stamp = -math.inf
        self._now = now
        if belief.time < self._stamp + _NEXT_STAMP:
            if belief.sequence == self._update:
                return
            belief = predict(belief, self._stamp + _NEXT_STAMP)  # late ranges, after a prediction
        self._stamp, self._update = belief.time, belief.sequence
        for publisher, convert in self._outputs:
            if publisher.get_subscription_count():
                publisher.publish(convert(belief))
        if self._tf and self._tf.get_subscription_count() and (transform := transform_of(belief)):
            self._tf.publish(transforms.message(transform))


def transform_of(belief: Belief) -> Any:
    """None unless the mean is a place to go by: TF has no covariance to say that it is not."""
    if belief.status not in (Status.TRACKING, Status.COASTING):
        return None
    return transforms.from_map(
        belief.time, conversions.estimate_frame(belief.name), belief.position
    )


def pose_hint(message: Any, site: Site, name: str, latest: Belief | None) -> tuple[Array, Array]:
    """The position and its standard deviations to restart from. Raises ValueError if unusable."""
    conversions.check_frame(message.header)
    position = conversions.to_array(message.pose.pose.position)
    variances = message.pose.covariance[[0, 7, 14]]
    if not (
        np.abs(position).max() < MAX_MAGNITUDE and 0 <= min(variances) <= variances.sum() < 1e8
    ):
        raise ValueError("its position or covariance is not valid")
    sigma = np.where(variances > 0.0, np.sqrt(variances), _HINT_SIGMA)
    if variances[2] == 0.0 and position[2] == 0.0:  # "2D Pose Estimate" knows no height
        position[2], sigma[2] = _likely_height(site, name, latest)
    return position, sigma


def _likely_height(site: Site, name: str, latest: Belief | None) -> tuple[float, float]:
    agent = site.agents[name]
    if agent.prior is not None and agent.motion != "drone":
        return agent.prior.position[2], agent.prior.sigma[2]
    if site.bounds is not None:
        low, high = site.bounds.min[2], site.bounds.max[2]
        return (low + high) / 2, (high - low) / 2
    return (float(latest.position[2]) if latest else 0.0), _UNKNOWN_HEIGHT_SIGMA
