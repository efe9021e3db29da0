"""A track at a later time, or in another layout. Its error samples go through the same maps."""

from collections.abc import Iterable

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.sigma_points import square_root
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.models.interfaces import Process, Transition
from coop_localization.estimation.models.layout import Layout
from coop_localization.estimation.network import error_samples


def predicted(
    track: Track, time: float, processes: Iterable[Process], unit_noise: Array | None
) -> Track:
    """`unit_noise` (n, K) drives the error samples, if the track has any."""
    before, size, dt = track.hypotheses, track.layout.size, time - track.time
    matrix, root = transition = Transition(np.eye(size), np.zeros((size, size)))
    for process in processes:
        process.fill(transition, track, dt)
    covariances = matrix @ before.covariances @ matrix.T + root @ root.T
    samples = None
    if unit_noise is not None:
        samples = error_samples.whiten(matrix @ _errors(track) + root @ unit_noise)
    return track._replace(
        time=time,
        hypotheses=Hypotheses(before.weights, before.means @ matrix.T, covariances),
        samples=samples,
        interval=max(dt, c.UPDATE_INTERVAL),
    )


def laid_out(track: Track, layout: Layout) -> Track:
    """The track with the blocks of `layout`: new ones as unknown, and without those it lacks.

    Where a considered block has turned out wider or narrower, so has all that it caused.
    """
    if layout is track.layout:
        return track
    before, old = track.hypotheses, track.layout
    columns = {name: column for column, name in enumerate(old.names)}
    sources = np.array([columns.get(name, -1) for name in layout.names])
    picks = (sources[:, None] == np.arange(old.size)).astype(float)
    fresh = np.flatnonzero(sources < 0)
    means, covariances = before.means, before.covariances
    kept = layout.considered[sources[layout.considered] >= 0]
    changed = kept[layout.variances[kept] != old.variances[sources[kept]]]
    if len(changed):
        at = sources[changed]
        gained = 1.0 / layout.variances[changed] - 1.0 / np.maximum(old.variances[at], covariances[:, at, at])
        columns = covariances[:, :, at]
        mix = np.linalg.solve(np.eye(len(at)) + gained[:, :, None] * columns[:, at], gained[:, :, None] * np.eye(len(at)))
        gains = columns @ mix
        means = means - (gains @ means[:, at, None])[..., 0]
        covariances = covariances - gains @ columns.swapaxes(1, 2)
    covariances = picks @ covariances @ picks.T
    covariances[:, fresh, fresh] = layout.variances[fresh]
    samples = None
    if track.samples is not None:
        errors = picks @ _errors(track)
        first = error_samples.on_meeting(layout, fresh.tolist(), track.time)
        errors[fresh] = np.sqrt(layout.variances[fresh, None]) * first
        samples = error_samples.whiten(errors)
    after = Hypotheses(before.weights, means @ picks.T, covariances)
    return track._replace(hypotheses=after, layout=layout, samples=samples)


def _errors(track: Track) -> Array:
    return square_root(track.hypotheses.covariances[track.hypotheses.best]) @ track.samples
