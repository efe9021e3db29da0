"""Runs a site's agents over a recording."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from coop_localization.analysis.anchor_links import anchor_link_findings
from coop_localization.analysis.logs.alignment import align
from coop_localization.analysis.logs.csv_logs import (
    read_heights,
    read_odometry,
    read_positions,
    read_truth,
)
from coop_localization.analysis.logs.recording import Recording, open_recording
from coop_localization.analysis.logs.store import Part, Store
from coop_localization.analysis.logs.table import NoRows
from coop_localization.analysis.logs.tracks import Track, Tracks
from coop_localization.analysis.metrics import SETTLING_TIME
from coop_localization.analysis.output import results_folder
from coop_localization.analysis.progress import progress_bar
from coop_localization.analysis.recorder import Recorder
from coop_localization.datatypes import Array, Belief, Finding, Height, Odometry, Position, Range
from coop_localization.errors import InputError
from coop_localization.estimation.team import Team
from coop_localization.simulation.scenario import realise
from coop_localization.site.hardware import absolute_topic
from coop_localization.site.settings import Site

STEP = 0.1  # s
_LONG_LEAD = 2.0  # s of odometry before the first range, from which on that is worth a note


def replay(
    log: Path,
    site: Site,
    out: Path,
    truth: Path | None = None,
    poses: Path | None = None,
    *,
    odometry: Path | None = None,
    heights: Path | None = None,
    truth_offset: float | None = None,
    poses_offset: float | None = None,
    odometry_offset: float | None = None,
    heights_offset: float | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Write estimates.csv, summary.json and report.html into `out`. Returns the summary."""
    site = realise(site)
    offsets = {
        "truth": truth_offset,
        "poses": poses_offset,
        "odometry": odometry_offset,
        "heights": heights_offset,
    }
    with results_folder(out) as results, closing(open_recording(log, site)) as recording:
        if truth is not None:
            recording.truth = read_truth(truth, _only(site.agents))
        if poses is not None:
            recording.poses = _read_poses(poses, site)
        if odometry is not None:
            recording.odometry = read_odometry(odometry, _only(site.agents))
        if heights is not None:
            recording.heights = read_heights(heights, _only(site.agents))
        for name, offset in offsets.items():
            if offset is not None and getattr(recording, name) is None:
                raise InputError(f"--{name}-offset has nothing to shift; give --{name} too")
        run = _Replay(site, recording, offsets)
        recorder = Recorder(site, results, has_odometry=recording.odometry is not None)
        run.play(recorder)
        if recording.truth is not None and not recorder.has_scores:
            run.notes.append(
                f"Nothing was scored: no estimate after the first {SETTLING_TIME:g} s has truth."
            )
        title = f"Replay of {log.resolve().name}"
        extra = {"start": recording.ranges.parts[0].start}
        return recorder.finish(title, run.dropped, run.findings, run.notes, extra, report)


def _read_poses(path: Path, site: Site) -> Store:
    try:
        return read_positions(path, _only(site.mobile_anchors))
    except NoRows:
        if site.mobile_anchors:
            raise
        return Store(path)  # as `simulate` writes it for such a site


def _only(robots: dict[str, Any]) -> str:
    return next(iter(robots)) if len(robots) == 1 else ""


def _listed(ids: Iterable[str]) -> str:
    names = sorted(ids)
    return ", ".join(map(repr, names[:12])) + (", …" if names[12:] else "")


class _Positions:
    """Truth, poses, odometry or heights, matched to the parts of the ranges."""

    def __init__(self, tracks: Tracks, ranges: Store, shift: float | None, option: str) -> None:
        self._tracks = tracks
        self._shift, matches, self.notes = align(ranges, tracks.store, shift, option)
        self._matches = dict(zip(ranges.parts, matches, strict=True))
        self.notes += tracks.store.notes
        if tracks.unknown:
            self.notes.append(
                f"{tracks.store.path.name}: ids that the site does not have were left out: "
                f"{_listed(tracks.unknown)}."
            )

    def open(self, part: Part, start: float) -> dict[str, Track]:
        """The tracks beside that part, on a clock that reads `start` where it begins."""
        match = self._matches[part]
        return self._tracks.open(match, self._shift - part.start + start) if match else {}


class _Replay:
    """The agents run on a clock that starts at 0, so that the log's epoch cannot matter."""

    def __init__(
        self, site: Site, recording: Recording, offsets: Mapping[str, float | None]
    ) -> None:
        self._site = site
        self._ranges = ranges = recording.ranges
        self.dropped = Counter(ranges.dropped)
        self.notes = list(ranges.notes)
        ids = ranges.ids()
        self.findings = [*ranges.findings, *anchor_link_findings(site, ranges, ids)]
        heard = {found[0] for found in map(site.find_radio, ids) if found is not None}
        if heard.isdisjoint(site.agents):
            raise InputError(
                f"{ranges.path}: no range concerns an agent of the site ({_listed(site.agents)}); "
                f"the unknown radio ids are {_listed(i for i in ids if not site.find_radio(i))}. "
                "List each robot's ids under its `radios`"
            )
        self._truth = self._poses = None
        if recording.truth is not None:
            tracks = self._tracks_of(recording.truth, site.agents, "an agent")
            self._truth = _Positions(tracks, ranges, offsets["truth"], "--truth-offset")
            self.notes += self._truth.notes
        unplaced = heard & site.mobile_anchors.keys()
        if recording.poses is not None and unplaced:
            tracks = self._tracks_of(recording.poses, site.mobile_anchors, "a mobile anchor")
            self._poses = _Positions(tracks, ranges, offsets["poses"], "--poses-offset")
            self.notes += self._poses.notes
            unplaced -= tracks.names
        elif recording.poses is not None:
            self.notes.append(
                "The poses were not used: no range is to an anchor with `mobile: true`."
            )
        for name in sorted(unplaced):
            text = (
                f"Mobile anchor {name} has no poses, so its ranges were dropped. Give its track "
                f"with --poses, or if it stood still, --set anchors.{name}.mobile=false."
            )
            self.findings.append(Finding("no_poses", name, text))
        self._odometry = self._sensor(recording.odometry, "odometry", offsets["odometry"])
        self._heights = self._sensor(recording.heights, "heights", offsets["heights"])

    def _sensor(self, store: Store | None, kind: str, offset: float | None) -> _Positions | None:
        """The agents' odometry or heights, with a note on each that should have some."""
        log, names = None, set()
        if store is not None:
            tracks = self._tracks_of(store, self._site.agents, "an agent")
            log, names = _Positions(tracks, self._ranges, offset, f"--{kind}-offset"), tracks.names
            self.notes += log.notes
            self.dropped += store.dropped
            if tracks.others:
                others = _listed(tracks.others)
                self.notes.append(f"{store.path.name}: the anchors were left out: {others}.")
        for name, agent in self._site.agents.items():
            source = agent.odometry if kind == "odometry" else agent.height
            if source is not None and name not in names:
                self.notes.append(
                    f"{name} ran without {kind}. Give --{kind} with rows for it, or a bag with "
                    f"usable messages on {absolute_topic(source.topic, name)}."
                )
        return log

    def _tracks_of(self, store: Store, robots: dict[str, Any], kind: str) -> Tracks:
        tracks = Tracks(store, self._site, robots)
        if not tracks.names:
            raise InputError(
                f"{store.path}: none of its ids ({_listed(store.ids())}) is {kind} of the site; "
                f"use their names ({_listed(robots)}) or radio ids"
            )
        self.findings += store.findings
        return tracks

    def play(self, recorder: Recorder) -> None:
        steps = [math.ceil((p.end - p.start) / STEP - 1e-4) + 1 for p in self._ranges.parts]
        with progress_bar("replaying", sum(steps)) as bar:
            first = 0
            for part, count in zip(self._ranges.parts, steps, strict=True):
                for _ in self._play_part(part, range(first, first + count), recorder):
                    bar.update()
                first += count

    def _play_part(self, part: Part, steps: range, recorder: Recorder) -> Iterator[None]:
        start = steps[0] * STEP
        recorder.restart(start, part.start)
        team = Team(self._site, recorder.observe)
        truth, poses, odometry, heights = (
            log.open(part, start) if log else {}
            for log in (self._truth, self._poses, self._odometry, self._heights)
        )

        def advance(now: float, due: list[Range], reports: list[Position]) -> dict[str, Belief]:
            moves = [
                Odometry(sample.time, name, sample.position, sample.yaw or 0.0, sample.variance)
                for name, track in odometry.items()
                for sample in track.until(now)
            ]
            readings = [
                Height(sample.time, name, sample.z)
                for name, track in heights.items()
                for sample in track.until(now)
            ]
            return team.advance(now, due, odometry=moves, heights=readings, poses=reports)

        for step in self._lead_in(part, steps[0], [*odometry.values(), *heights.values()]):
            advance(round(step * STEP, 6), [], [])
        ranges = self._ranges.ranges(part, start - part.start)
        coming = next(ranges, None)
        for step in steps:
            now = round(step * STEP, 6)
            due = []
            while coming is not None and (coming.time <= now or step == steps[-1]):
                due.append(coming)
                coming = next(ranges, None)
            reports = [
                Position(pose[0], name, pose[1])
                for name, track in poses.items()
                if (pose := track.newest(now)) is not None
            ]
            beliefs = advance(now, due, reports)
            true: dict[str, Array] = {
                name: place for name, track in truth.items() if (place := track.at(now)) is not None
            }
            yaws = {name: truth[name].yaw_at(now) for name in true if recorder.with_heading}
            recorder.record(now, beliefs, true, {one.name: one.position for one in reports}, yaws)
            yield
        team.flush()
        self.dropped += team.dropped
        self.findings += [f for agent in team.agents.values() for f in agent.history()]

    def _lead_in(self, part: Part, first_step: int, sensors: list[Track]) -> range:
        """The steps before the first range. As on a live robot, its sensors count from the start.

        After a gap in the ranges, what came before belongs to the part before.
        """
        start = first_step * STEP
        if any(one.number == part.number and one.start < part.start for one in self._ranges.parts):
            for track in sensors:
                track.skip(start - STEP)
        lead = start - min([start, *(track.next_time for track in sensors)])
        if lead > _LONG_LEAD:
            self.notes.append(
                f"The odometry or heights begin {lead:,.1f} s before the first range, and the "
                "priors were taken to hold then. If they hold at that range, cut the earlier rows."
            )
        return range(first_step - math.floor(lead / STEP + 1e-4), first_step)
