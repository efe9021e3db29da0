"""Runs a site's agents over a recording."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from coop_localization.analysis.anchor_links import anchor_link_findings
from coop_localization.analysis.logs.alignment import align
from coop_localization.analysis.logs.csv_logs import read_positions
from coop_localization.analysis.logs.recording import Recording, open_recording
from coop_localization.analysis.logs.store import Part, Store
from coop_localization.analysis.logs.table import NoRows
from coop_localization.analysis.logs.tracks import Track, Tracks
from coop_localization.analysis.metrics import SETTLING_TIME
from coop_localization.analysis.output import results_folder
from coop_localization.analysis.progress import progress_bar
from coop_localization.analysis.recorder import Recorder
from coop_localization.datatypes import Array, Finding
from coop_localization.errors import InputError
from coop_localization.estimation.anchor import AnchorTrack
from coop_localization.estimation.team import Team
from coop_localization.simulation.scenario import realise
from coop_localization.site.settings import Site

STEP = 0.1  # s


def replay(
    log: Path,
    site: Site,
    out: Path,
    truth: Path | None = None,
    poses: Path | None = None,
    *,
    truth_offset: float | None = None,
    poses_offset: float | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Write estimates.csv, summary.json and report.html into `out`. Returns the summary."""
    site = realise(site)
    with results_folder(out) as results, closing(open_recording(log, site)) as recording:
        if truth is not None:
            recording.truth = read_positions(truth, _only(site.agents))
        if poses is not None:
            recording.poses = _read_poses(poses, site)
        for name, offset in (("truth", truth_offset), ("poses", poses_offset)):
            if offset is not None and getattr(recording, name) is None:
                raise InputError(f"--{name}-offset has nothing to shift; give --{name} too")
        run = _Replay(site, recording, truth_offset, poses_offset)
        recorder = Recorder(site, results)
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
    """Truth or poses, matched to the parts of the ranges."""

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
        self,
        site: Site,
        recording: Recording,
        truth_offset: float | None,
        poses_offset: float | None,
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
            self._truth = _Positions(tracks, ranges, truth_offset, "--truth-offset")
            self.notes += self._truth.notes
        unplaced = heard & site.mobile_anchors.keys()
        if recording.poses is not None and unplaced:
            tracks = self._tracks_of(recording.poses, site.mobile_anchors, "a mobile anchor")
            self._poses = _Positions(tracks, ranges, poses_offset, "--poses-offset")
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
        truth = self._truth.open(part, start) if self._truth else {}
        poses = self._poses.open(part, start) if self._poses else {}
        anchors = {name: AnchorTrack(name, self._site.anchors[name]) for name in poses}
        ranges = self._ranges.ranges(part, start - part.start)
        coming = next(ranges, None)
        for step in steps:
            now = round(step * STEP, 6)
            due = []
            while coming is not None and (coming.time <= now or step == steps[-1]):
                due.append(coming)
                coming = next(ranges, None)
            reports = [
                anchors[name].report(*pose)
                for name, track in poses.items()
                if (pose := track.newest(now)) is not None
            ]
            beliefs = team.advance(now, due, reports)
            true: dict[str, Array] = {
                name: place for name, track in truth.items() if (place := track.at(now)) is not None
            }
            recorder.record(now, beliefs, true, {b.name: b.position for b in reports})
            yield
        team.flush()
        self.dropped += team.dropped
        self.findings += [f for agent in team.agents.values() for f in agent.history()]
