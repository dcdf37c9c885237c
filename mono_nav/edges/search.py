"""The ways to look for the pose of one frame: at a guess, around a prior, or anywhere."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges import verdict
from mono_nav.edges.chains import Chains
from mono_nav.edges.fit import MATCH_PX, Fit
from mono_nav.edges.floor_search import places
from mono_nav.edges.orientation import are_parallel, tilt_of
from mono_nav.edges.refinement import ALL_AXES, PLANAR_AXES
from mono_nav.edges.rematching import NEAR_PX, rematch
from mono_nav.edges.result import LossReason, Outcome
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.sliding import slides
from mono_nav.edges.stance import Stance
from mono_nav.edges.units import MISREADINGS, is_plausible, misread
from mono_nav.edges.view import Viewer
from mono_nav.edges.voting import Prior, vote
from mono_nav.geometry.pose import from_parts, rotation_from_vector, turned_left
from mono_nav.geometry.vectors import norm
from mono_nav.vision.gradients import Gradients
from mono_nav.vision.segments import Segments, find_segments

_FAR_PX = 10  # how far M4 reaches from a poor guess
_PLACES, _SHORT_LIST, _SLID, _FINALISTS = 600, 30, 8, 5
_FINALIST_REACH, _FINALIST_REACH_RAD = 0.1, math.radians(6)  # the first, of the edges' distance
_PLACE_ERROR_M = 0.06  # of a peak of the votes
_ROUGH_PX, _ROUGH_SPACING_PX = 7, 18.0
_PROBE_SHARE = 0.05  # of the edges' distance
_FAR_BETTER = 1.5  # times the score in the stated units, that other units must reach
_EXPECTED_PX = 25.0  # from a pose that was given by hand


class Search:
    """One image. In planar motion, `level` is a pose whose height and tilt all others share.

    `checkpoint` is called between the steps of a search, and may raise an exception to end it.
    """

    def __init__(
        self,
        viewer: Viewer,
        image: Array,
        settings: EdgeSettings,
        level: Array | None = None,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self._viewer, self._settings, self._level, self._checkpoint = viewer, settings, level, checkpoint
        self._image, self._gradients = image, Gradients.of(image)
        self.axes = ALL_AXES if level is None else PLANAR_AXES
        self.was_wide = False

    @cached_property
    def segments(self) -> Segments:
        """Found only when they are needed: M4 does without."""
        return find_segments(self._gradients, self._viewer.camera, self._viewer.mask)

    def settle(self, pose: Array, reach: int = NEAR_PX) -> Fit:
        """M4, from a good guess."""
        self._checkpoint()
        fit = rematch(self._viewer, self._gradients, self._levelled(pose), reach, self.axes)
        return replace(fit, model_sigma=self._settings.sigma_of(self._viewer.model))

    def probed(self, fit: Fit) -> Fit:
        """The best of a fit and those to either side of it, in the direction that its edges fix least.

        A small or flat object looks much the same when it is turned a little, and M4 may stop short.
        """
        scales = np.repeat([1.0, fit.view.depth], 3)
        _, directions = np.linalg.eigh(fit.image_covariance * np.outer(scales, scales))
        step = _PROBE_SHARE * fit.view.depth * directions[:, -1] / scales
        pose = fit.model_from_camera
        turns = ((k, rotation_from_vector(k * step[3:])) for k in (-1, 1))
        poses = (from_parts(turn @ pose[:3, :3], pose[:3, 3] + k * step[:3]) for k, turn in turns)
        return max(fit, *map(self.settle, poses), key=lambda each: each.score)

    def around(self, prior: Prior, polarities: Array | None = None) -> list[Fit]:
        """M3, and M4 from each of its poses."""
        polarities = np.zeros(len(self._viewer.model.ends)) if polarities is None else polarities
        poses = vote(self._viewer, self.segments, prior, polarities)
        return [self.settle(prior.pose, _FAR_PX), *map(self.settle, poses)]

    def anywhere(
        self, stance: Stance | None, priors: Sequence[Prior] = (), trusted: bool = False
    ) -> Outcome:
        """The best fit near a prior or on the floor. Among equals, only a single `trusted` prior decides."""
        if stance is None and not priors:
            return Outcome(None, LossReason.NO_START)
        if not len(self.segments):
            return Outcome(None, LossReason.NO_EDGES)
        fits = self._near_each(priors)
        favourite = self._favourite(fits, priors[0]) if trusted else None
        fits += self._elsewhere(favourite or max(fits, key=lambda fit: fit.score, default=None), stance)
        outcome = self.judge(fits, favourite)
        if outcome.accepted and not verdict.can_start(outcome.accepted, given=outcome.fit is favourite):
            outcome = replace(outcome, reason=LossReason.BAD_FIT)
        if not priors and outcome.reason is LossReason.BAD_FIT:
            return replace(outcome, reason=LossReason.NOT_FOUND)
        return outcome

    def unaided(self, chains: Chains, last: Array | None) -> Outcome:
        """The best fit from any side. Of a symmetric object's like poses, that nearest to the `last`."""
        self.was_wide = True
        poses = chains.poses(self.segments, self._viewer.camera.focal, _PLACES)
        fits = self._best_of([chains.twin_near(pose, poses[0]) for pose in poses], _SHORT_LIST)[
            :_FINALISTS
        ]
        if not fits:
            return Outcome(None, LossReason.NOT_FOUND if len(self.segments) else LossReason.NO_EDGES)
        best = fits[0].model_from_camera
        best = best if last is None else chains.twin_near(best, last)
        priors = [_near(chains.twin_near(fit.model_from_camera, best), fit) for fit in fits]
        if self._stance_at(best):  # In a site, like poses are other places.
            priors += [_near(twin, fits[0]) for twin in (chains.symmetries @ best)[:_FINALISTS]]
        fits = self._near_each(priors)
        fits += self._elsewhere(max(fits, key=lambda fit: fit.score), None)
        outcome = self.judge(verdict.whole_objects(fits), None)
        return (
            Outcome(fits[0], LossReason.NOT_FOUND) if outcome.reason is LossReason.BAD_FIT else outcome
        )

    def judge(self, fits: Sequence[Fit], favourite: Fit | None) -> Outcome:
        """The one fit to believe, or why there is none. The `favourite` wins a tie."""
        outcome = verdict.choose(fits, favourite) if fits else Outcome(None, LossReason.BAD_FIT)
        if outcome.fit is not None:
            reason = self._reason_against(outcome.fit, expected=outcome.fit is favourite)
            outcome = Outcome(outcome.fit, reason) if reason else outcome
        if outcome.reason is None:
            return outcome
        if not len(self.segments):
            return Outcome(outcome.fit, LossReason.NO_EDGES)
        return Outcome(outcome.fit, LossReason.PARALLEL) if are_parallel(self.segments) else outcome

    def check_units(self, stance: Stance | None, poses: Sequence[Array], refused: Fit | None) -> None:
        """Raise an error if the model fits in other units: near one of the poses, or if none on the floor."""
        scores, least = {}, _FAR_BETTER * refused.score if refused else 0.0
        for factor in MISREADINGS:
            model = self._viewer.model.scaled(factor)
            if is_plausible(model, stance.heights if stance and not poses else None):
                viewer = Viewer(model, self._viewer.camera, self._viewer.mask)
                other = Search(viewer, self._image, self._settings, checkpoint=self._checkpoint)
                fits = [other.settle(pose, _FAR_PX) for pose in poses]
                outcome = other.judge(fits, fits[0]) if fits else other.anywhere(stance)
                fit = outcome.fit if outcome.reason in (None, LossReason.AMBIGUOUS) else None
                if fit and fit.score > least and (poses or fit.support > verdict.AMPLE_SUPPORT):
                    scores[factor] = fit.score
        if scores:
            raise misread(max(scores, key=scores.__getitem__))

    def _reason_against(self, fit: Fit, expected: bool) -> LossReason | None:
        return verdict.reason_against(fit, self._gradients, self._settings, expected)

    def _favourite(self, fits: Sequence[Fit], prior: Prior) -> Fit | None:
        """The best fit around a given pose that is clear, or else is close to it and will do."""

        def will_do(fit: Fit) -> bool:
            return fit.shift_from(prior.pose) < _EXPECTED_PX and not self._reason_against(
                fit, expected=True
            )

        good = (fit for fit in fits if verdict.is_clear(fit) or will_do(fit))
        return max(good, key=lambda fit: fit.score, default=None)

    def _near_each(self, priors: Sequence[Prior]) -> list[Fit]:
        return [fit for prior in priors for fit in (self.settle(prior.pose), *self.around(prior))]

    def _elsewhere(self, best: Fit | None, stance: Stance | None) -> list[Fit]:
        """The fits that the best so far may have been mistaken for: slid along the model, or on its floor."""
        fits = []
        if best is not None and best.matched.any():
            fits = self._best_of(slides(self._viewer.model, self.segments, best), _SLID)[:_FINALISTS]
            stance = stance or self._stance_at(best.model_from_camera)
        return fits + (self._on_the_floor(stance) if stance else [])

    def _on_the_floor(self, stance: Stance) -> list[Fit]:
        self.was_wide = True
        tilt = tilt_of(self.segments) if stance.tilt is None else stance.tilt
        poses = places(
            self._viewer.model, self.segments, tilt, stance.heights, _PLACES, self._checkpoint
        )
        fits = []
        for fit in self._best_of(poses, _SHORT_LIST)[:_FINALISTS]:
            fits += [fit, *self.around(_near(fit.model_from_camera, fit))]
        return [fit for fit in fits if stance.allows(fit.model_from_camera)]

    def _best_of(self, poses: Sequence[Array], count: int) -> list[Fit]:
        """The distinct fits of those with the best rough scores, best first."""
        likely = sorted(poses, key=self._rough_score, reverse=True)[:count]
        fits = (self.settle(pose, _FAR_PX) for pose in likely)
        return verdict.distinct(sorted(fits, key=lambda fit: -fit.score))

    def _rough_score(self, pose: Array) -> float:
        """A cheap score: the votes knew nothing of hidden edges, nor of edges that the image lacks."""
        self._checkpoint()
        view = self._viewer.view(pose, _ROUGH_SPACING_PX)
        offsets, contrasts = self._gradients.steps(view.pixels, view.across, _ROUGH_PX)
        slack = MATCH_PX + view.gains * _PLACE_ERROR_M / (
            norm(view.points - pose[:3, 3]) + _PLACE_ERROR_M
        )
        found = ((contrasts != 0) & (np.abs(offsets) < slack[:, None])).any(axis=1)
        return float(view.shares[found].sum() - (~found).sum())

    def _stance_at(self, pose: Array) -> Stance | None:
        """A camera among the model's parts is in a site, where other places may look alike."""
        low, high = self._viewer.model.bounds
        is_inside = (low < pose[:3, 3]).all() and (pose[:3, 3] < high).all()
        return Stance([pose[2, 3]], pose[:3, :3]) if is_inside else None

    def _levelled(self, pose: Array) -> Array:
        if self._level is None:
            return pose
        turn = pose[:3, :3] @ self._level[:3, :3].T
        levelled = turned_left(self._level, math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))
        levelled[:2, 3] = pose[:2, 3]
        return levelled


def _near(pose: Array, fit: Fit) -> Prior:
    return Prior(pose, _FINALIST_REACH * fit.view.depth, _FINALIST_REACH_RAD)
