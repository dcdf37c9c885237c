"""The passes that are to be joined, as a pose graph: how far each may have drifted, and what holds it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
from scipy.linalg import block_diag

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.adjustment import retriangulated
from mono_nav.geometry.pose import invert
from mono_nav.geometry.similarity import Similarity
from mono_nav.geometry.vectors import norm
from mono_nav.mapping.network.lines import unbroken_steps
from mono_nav.mapping.network.overlaps import Overlap, grown
from mono_nav.mapping.network.pose_graph import FREEDOMS, Anchors, Links, Scales, Shape, solved
from mono_nav.mapping.network.sights import Sights
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.mapping.travel import step_lengths, usual_step
from mono_nav.route.route import UNSCALED, Route

# Standard deviations: of a shift, as a share of a length; of a turn; and of the logarithm of the scale.
_STEP_SIGMAS = np.repeat([0.005, 0.001, 0.01], [3, 3, 1])  # The length is the step's.
_TIE_SIGMAS = np.repeat([0.0005, 0.002, 0.02], [3, 3, 1])  # the least. The length is the scene's depth.
_ROUGH_SIGMAS = np.repeat([0.01, 0.01, 0.05], [3, 3, 1])  # of a tie that is to test an overlap
_FOCAL_SIGMAS = 0.003, 0.05  # as a share: the least and the most that a pass is taken to have
_USUAL_SHARED = 60  # landmarks on both sides of a step. With fewer, it may have drifted more.
_GAP_LOOSENESS, _MEASURED_GAP_LOOSENESS = 100.0, 10.0
_MEASURED_SCALE = 0.2  # of the scale's freedom, where it was measured all along
_LOCAL_SCALE_SIGMA = 0.15  # for each key frame. With the steps, it keeps the scale within about 1%.
_USUAL_SCALE_SIGMA, _HELD = 0.01, 1e-5
_AS_ONE = 20  # key frames, whose places on the globe err alike
_GLOBE_RAD = 1.0  # The places hold the attitude, but for the roll of a straight route.
_MOST_TIE_ERROR = 5.0  # standard deviations
_MOST_BENDING_PX, _WILD_PX = (
    1.0,
    4.0,
)  # RMS, beyond which a pass would no longer localize; of one bearing
_RETRIANGULATIONS = 2


class Framework:
    """Key frames are numbered through all the passes. Passes of one *group* already share a frame."""

    def __init__(self, passes: Sequence[Sights], groups: Sequence[int], held: bool = False) -> None:
        """If `held`, the first group keeps its scale."""
        self.passes, self.groups, self._held = passes, np.array(groups), held
        self.home = int(np.argmin(groups))  # the pass that gives the frame
        self.starts = np.cumsum([0, *(len(own.key_poses) for own in passes)])
        self.owners = np.repeat(np.arange(len(passes)), np.diff(self.starts))
        self.depths = np.concatenate([own.depths for own in passes])
        self.poses = np.vstack([own.key_poses for own in passes])
        steps = np.flatnonzero(np.diff(self.owners) == 0)
        sigmas = np.vstack([_step_sigmas(own.route) for own in passes])
        self._steps, self.ties = Links.as_in(self.poses, steps, steps + 1, sigmas), list[Links]()
        turns = np.concatenate([_turn_sigmas(own.route) for own in passes])
        sigmas[:, 3:6] = np.hypot(sigmas[:, 3:6], turns[:, None])
        self._rough_steps = Links.as_in(self.poses, steps, steps + 1, sigmas)

    def keep_ties(self, ties: Array, poses: Array, growths: Array) -> None:
        """Hold pairs (n, 2) as they were in other `poses`, since which the scene grew by `growths`."""
        one, other = ties.T
        links = Links.as_in(poses, one, other, self._sigmas(one, _TIE_SIGMAS))
        links.one_from_other[:, :3, 3] *= np.exp(growths[one, None])
        self.ties.append(links._replace(growths=growths[one] - growths[other]))

    def links_of(self, overlap: Overlap) -> Links:
        """A tie for each sight that was placed."""
        host, guest = self.passes[overlap.host], self.passes[overlap.guest]
        usual, rows = float(np.nanmedian([own.scale for own in overlap.placings])), []
        for placing in overlap.placings:
            sight, scale = guest.all[placing.sight], placing.scale if placing.scale > 0 else usual
            one = self.starts[overlap.host] + placing.key_frame
            key_pose = host.key_poses[placing.key_frame]
            beside = grown(invert(sight.pose) @ guest.key_poses[sight.key_frame], scale)
            relative = invert(key_pose) @ placing.pose @ beside
            axes = np.kron(np.eye(2), key_pose[:3, :3])
            covariance = block_diag(axes.T @ placing.covariance @ axes, 0)
            covariance += np.diag(self._sigmas(np.array([one]), _TIE_SIGMAS)[0] ** 2)
            whitener = np.linalg.inv(np.linalg.cholesky(covariance))
            other = self.starts[overlap.guest] + sight.key_frame
            rows.append((one, other, relative, math.log(scale), whitener, True))
        return Links._make(map(np.array, zip(*rows, strict=True)))

    def strain(self, overlaps: Sequence[Overlap]) -> float:
        """The sum of squared standard deviations by which the passes must bend to overlap so."""
        return self._solved([self._rough_links(own) for own in overlaps])[1]

    def shape(self, overlaps: Sequence[Overlap]) -> Shape:
        """With the error spread along the passes, and around every cycle.

        A few ties settle how far each turn was misjudged. Were the turns still that free when all the ties
        pull, they would follow the noise of those.
        """
        rough, _ = self._solved([self._rough_links(own) for own in overlaps])
        return self._solved(list(map(self.links_of, overlaps)), rough)[0]

    def honours(self, shape: Shape, overlap: Overlap) -> bool:
        """Whether a shape has an overlap in it already."""
        return bool(np.abs(self._rough_links(overlap).errors(shape)).max() < _MOST_TIE_ERROR)

    def honoured_ties(self, shape: Shape, overlaps: Sequence[Overlap]) -> Array:
        """The pairs (n, 2) of key frames, but for outliers."""
        pairs = [np.zeros((0, 2), int)]
        for links in (*self.ties, *map(self.links_of, overlaps)):
            is_honoured = np.abs(links.errors(shape)).max(axis=1) < _MOST_TIE_ERROR
            pairs.append(np.column_stack(links[:2])[is_honoured])
        return np.unique(np.vstack(pairs), axis=0)

    def parts(self, overlaps: Sequence[Overlap]) -> Array:
        """For each group, the first group of those that it is connected with."""
        return self._placed([self._rough_links(own) for own in overlaps])[1]

    def bent(self, shape: Shape, routes: Sequence[Route], names: Sequence[str]) -> list[Route]:
        """The passes in that shape. Landmarks go along, and are then fitted to their bearings again."""
        bent = []
        for route, name, (first, end) in zip(routes, names, pairwise(self.starts), strict=True):
            scales = np.exp(shape.growths[first:end])
            skeleton = Skeleton.of(route).bent(shape.poses[first:end], scales)
            bundle = replace(skeleton.bundle, depth=float(np.median(scales * self.depths[first:end])))
            for _ in range(_RETRIANGULATIONS):
                bundle = retriangulated(bundle, np.isfinite(bundle.errors()).astype(float))
            if np.sqrt(np.mean(np.fmin(bundle.errors(), _WILD_PX) ** 2)) > _MOST_BENDING_PX:
                raise MappingError(
                    f"{name} would have to bend more than its images allow, to fit the other routes; "
                    "its calibration is probably wrong: calibrate the camera, and map it again"
                )
            bent.append(rebuilt(route, replace(skeleton, bundle=bundle), None))
        return bent

    def _sigmas(self, key_frames: Array, shares: Array) -> Array:
        return np.asarray(shares * np.where(np.arange(FREEDOMS) < 3, self.depths[key_frames, None], 1.0))

    def _rough_links(self, overlap: Overlap) -> Links:
        """The surest tie of each third of an overlap."""
        surprises = np.array([placing.surprise for placing in overlap.placings])
        thirds = np.array_split(np.arange(len(surprises)), min(len(surprises), 3))
        surest = [overlap.placings[own[surprises[own].argmax()]] for own in thirds]
        scale = float(np.nanmedian([own.scale for own in overlap.placings]))
        surest = [own if own.scale > 0 else own._replace(scale=scale) for own in surest]
        links = self.links_of(replace(overlap, placings=surest))
        whiteners = np.eye(FREEDOMS) / self._sigmas(links.one, _ROUGH_SIGMAS)[:, None]
        return links._replace(whiteners=whiteners, doubtful=~links.doubtful)

    def _solved(self, ties: list[Links], rough: Shape | None = None) -> tuple[Shape, float]:
        """Roughly; or finally, from a `rough` shape."""
        (placed, parts), steps = self._placed(ties), self._rough_steps
        roots = np.array([np.argmax(self.groups == part) for part in np.unique(parts)])
        if rough:
            turned = invert(rough.poses[steps.one]) @ rough.poses[steps.other]
            turned[:, :3, 3] = steps.one_from_other[:, :3, 3]
            steps = self._steps._replace(one_from_other=turned)
        links, scales = Links.joined([steps, *self.ties, *ties]), self._scales(roots, rough is not None)
        return solved(rough or placed, links, self._anchors(roots, parts), scales)

    def _placed(self, ties: list[Links]) -> tuple[Shape, Array]:
        """Each group as a whole, by one tie to a group that is placed already."""
        shape = Shape(self.poses.copy(), np.zeros(len(self.poses)))
        groups, parts = self.groups[self.owners], np.arange(self.groups.max() + 1)
        middles = [[column[len(column) // 2] for column in links[:4]] for links in ties]
        old = (zip(*links[:4], strict=True) for links in self.ties)
        for one, other, relative, growth in chain(middles, *old):
            if (kept := parts[groups[one]]) == (moved := parts[groups[other]]):
                continue
            wanted = shape.poses[one] @ grown(relative, math.exp(shape.growths[one]))
            now, gain = shape.poses[other], shape.growths[one] + growth - shape.growths[other]
            if moved < kept:
                kept, moved, wanted, now, gain = moved, kept, now, wanted, -gain
            turn, rows = wanted[:3, :3] @ now[:3, :3].T, parts[groups] == moved
            shift = wanted[:3, 3] - math.exp(gain) * turn @ now[:3, 3]
            shape.poses[rows] = Similarity(math.exp(gain), turn, shift).apply(shape.poses[rows])
            shape.growths[rows] += gain
            parts[parts == moved] = kept
        return shape, parts

    def _anchors(self, roots: Array, parts: Array) -> Anchors:
        """The globe, if the home pass is on it; and the first key frame of any part that is not."""
        home, anchors = self.passes[self.home].route.geography, []
        for index, own in enumerate(self.passes):
            place, key_frames = own.route.geography, np.arange(*self.starts[index : index + 2])
            if home and place and parts[self.groups[index]] == 0:
                poses = own.key_poses.copy()
                poses[:, :3, 3] = home.origin.to_enu(place.origin.from_enu(poses[:, :3, 3]))
                across, up = (
                    math.sqrt(_AS_ONE) * place.placements[name] for name in ("horizontal", "vertical")
                )
                up = across if self.groups[index] == 0 else up  # Heights in one frame share their datum.
                sigmas = np.column_stack([across, across, up, np.full((len(up), 3), _GLOBE_RAD)])
                anchors.append((key_frames, poses, sigmas))
            elif index in roots:
                anchors.append((key_frames[:1], own.key_poses[:1], np.full((1, 6), _HELD)))
        return Anchors._make(map(np.concatenate, zip(*anchors, strict=True)))

    def _scales(self, roots: Array, is_final: bool) -> Scales:
        """A wrong camera height is no sign of a false overlap, so only the final shape weighs the metres."""
        routes = [own.route for own in self.passes]
        scaled = np.array([route.scaled for route in routes])
        whole = np.where(scaled, [route.scale_sigma or _USUAL_SCALE_SIGMA for route in routes], np.inf)
        if not (is_final and scaled.any()) or self._held:
            whole = np.where(np.isin(range(len(routes)), roots), _HELD, np.inf)
        local = np.where(list(map(_is_measured_along, routes)), _LOCAL_SCALE_SIGMA, np.inf)
        return Scales(self.owners, whole, local)


def _is_measured_along(route: Route) -> bool:
    return route.scale_source not in (UNSCALED, "path_length")


def _step_sigmas(route: Route) -> Array:
    """(k - 1, 7). Sections share no landmarks, and neither do the two sides of a gap."""
    seen = np.split(
        route.views["landmark"][route.sightings["view"]], route.key_frames["first_sighting"][1:]
    )
    shared = np.array([len(np.intersect1d(*pair)) for pair in pairwise(seen)])
    looseness = np.sqrt(_USUAL_SHARED / shared.clip(1, _USUAL_SHARED))
    looseness[~unbroken_steps(route)] = np.where(
        route.gaps["measured"], _MEASURED_GAP_LOOSENESS, _GAP_LOOSENESS
    )
    sigmas, lengths = _STEP_SIGMAS * looseness[:, None], step_lengths(route.key_poses[:, :3, 3])
    sigmas[:, :3] *= np.maximum(lengths, usual_step(lengths))[:, None]
    sigmas[:, 6] *= _MEASURED_SCALE if _is_measured_along(route) else 1.0
    return np.asarray(sigmas)


def _turn_sigmas(route: Route) -> Array:
    """A wrong focal length misjudges every turn by the same share. Each step bears its part of that."""
    turns = norm(np.diff(route.key_poses[:, :3, 2], axis=0))
    share = np.clip(route.lens_sigmas[0] if route.lens_sigmas else 0.0, *_FOCAL_SIGMAS)
    return np.asarray(share * np.sqrt(turns * min(turns.sum(), math.tau)))
