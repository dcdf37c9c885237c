"""Reading a long source in parts, for ``map``'s workers."""

import argparse
import logging
from collections.abc import Iterator
from copy import copy
from functools import partial

from tqdm import tqdm

from mono_nav.cli.inputs import Inputs, open_frames
from mono_nav.io.sources.live import LiveSource
from mono_nav.mapping.pieces import Tracked
from mono_nav.mapping.sections import SectionedRun
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import conditioned


def sectioned(args: argparse.Namespace, inputs: Inputs) -> SectionedRun | None:
    """The run in sections, kept beside the route; None if it is short enough for one."""
    if isinstance(inputs.source, LiveSource):  # It cannot be read again.
        return None
    folder = args.out.with_name(f"{args.out.name}.sections")
    known = inputs.camera, inputs.mask, inputs.settings.mapping
    run = SectionedRun(partial(_read, args), len(inputs.source), folder, *known)
    return run if len(run.ranges) > 1 else None


def track_with_progress(run: SectionedRun) -> Tracked:
    """With a progress bar if a person is watching."""
    total = sum(end - first for first, end in run.ranges)
    with tqdm(desc="mapping", total=total, unit=" frames", disable=None, leave=False) as progress:
        return run.track(progress.update)


def _read(args: argparse.Namespace, first: int, end: int) -> Iterator[Frame]:
    logging.disable()  # The notices about opening it have been given once.
    part = copy(args)
    part.frames = slice(None)
    chosen = range(len(open_frames(part)))[args.frames][first:end]
    part.frames = slice(chosen.start, chosen.stop, chosen.step)
    source = open_frames(part, args.thermal)
    logging.disable(logging.NOTSET)
    return conditioned(source) if args.thermal else iter(source)
