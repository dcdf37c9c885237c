"""How well a pose lays the model's edges on the image's, and how well that fixes it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from mono_nav.arrays import Array
from mono_nav.edges.refinement import Linearised
from mono_nav.edges.view import View
from mono_nav.geometry.least_squares import MAD_TO_SIGMA
from mono_nav.geometry.vectors import median, norm, unit

MATCH_PX = 2.0  # An image edge that is farther from the model's is another one.
_LEAST_RUN = 3  # matched points in a row. Texture and noise match single points, and seldom more.
_CLOSE_PX, ABSENCE_COST = 0.6, 0.3
_LEAST_SIGMA_PX = 0.05
_FULL_WEIGHT_POINTS = 25  # of one edge: beyond this, more length adds little
_PART_SHARE = 0.15  # of the edges' distance. Edges that are so near each other tend to be of one part.
_PARALLEL_COSINE = 0.996


@dataclass(frozen=True)
class Fit:
    """A pose, its view, and what the image shows at each point of that."""

    model_from_camera: Array
    view: View
    state: Linearised
    contrasts: Array  # (n,): the gradient of each point's image edge, along `view.across`
    axes: Array  # that were free
    model_sigma: float = 0.0  # metres by which the site, as built, may be off the model

    @cached_property
    def matched(self) -> Array:
        """Which points lie on an image edge that runs along theirs."""
        return self.in_runs(self.state.weights > 0)

    def in_runs(self, chosen: Array) -> Array:
        """Those of the chosen points that are among several in a row on one edge."""
        runs = np.cumsum((np.diff(self.view.edges, prepend=-1) != 0) | np.diff(chosen, prepend=False))
        kept: Array = chosen & (np.bincount(runs)[runs] >= _LEAST_RUN)
        return kept

    @cached_property
    def pixels(self) -> Array:
        """Where the points (n, 2) fall at this pose. The view was made just before its last refinement."""
        offsets = self.view.offsets_from(self.model_from_camera)
        pixels: Array = self.view.pixels + offsets[:, None] * self.view.across
        return pixels

    @property
    def found_pixels(self) -> Array:
        """Where the image's edge is, for each matched point."""
        found: Array = self.pixels + self.state.distances[:, None] * self.view.across
        return found[self.matched]

    def shift_from(self, model_from_camera: Array) -> float:
        """The mean number of pixels by which the points lie elsewhere from another pose."""
        angles = norm(
            self.view.rays_from(model_from_camera) - self.view.rays_from(self.model_from_camera)
        )
        return float(np.mean(angles * self.view.gains)) if len(angles) else math.inf

    def polarities(self, edges: int) -> Array:
        """For each of the model's edges, the sign of its contrast; 0 if that is unknown, or varies."""
        owners, signs = self.view.edges[self.matched], np.sign(self.contrasts[self.matched])
        sums, counts = np.bincount(owners, signs, edges), np.bincount(owners, minlength=edges)
        return np.where(np.abs(sums) > 0.8 * counts, np.sign(sums), 0)

    @property
    def matched_edges(self) -> Array:
        """Their indices in the model."""
        return np.unique(self.view.edges[self.matched])

    @property
    def support(self) -> float:
        """The share of the visible edges' length that is matched."""
        return float(self.matched.sum() / max(len(self.view), 1))

    @cached_property
    def weakest_support(self) -> float:
        """The same share, among the edges that resist the motion for which it is least.

        A pose that has slid along a corridor keeps all the edges that run its way, and most of its
        support. It loses those that cross it, and so this.
        """
        return self.weakest_share(self.matched)

    def weakest_share(self, chosen: Array) -> float:
        """The least share that those points have in resisting any one motion."""
        rows = self.state.jacobians[:, self.axes]
        rows = _whitened(unit(_whitened(rows)))  # Each counts alike, or one near edge would decide.
        return float(np.linalg.eigvalsh(rows[chosen].T @ rows[chosen])[0])

    @property
    def distance(self) -> float:
        """The mean, in pixels, from the matched points to their image edges."""
        return float(np.abs(self.state.distances[self.matched]).sum() / max(self.matched.sum(), 1))

    @cached_property
    def closeness(self) -> Array:
        """For each point: 1 on its image edge, less beside it, and 0 if it is not matched."""
        closeness: Array = (
            self.matched * self.view.shares / (1 + (self.state.distances / _CLOSE_PX) ** 2)
        )
        return closeness

    @property
    def score(self) -> float:
        """For comparing poses: pixels of edge that the image shows, less a charge for those it lacks."""
        return float(self.view.spacing * (self.closeness.sum() - ABSENCE_COST * (~self.matched).sum()))

    @property
    def is_parallel(self) -> bool:
        """Whether the visible edges all run one way, so that the camera may slide along them."""
        along = self.view.directions
        return len(along) > 0 and bool(np.abs(along @ along[0]).min() > _PARALLEL_COSINE)

    @cached_property
    def image_covariance(self) -> Array:
        """(6, 6), if the model is exact. An edge errs as a whole, so it counts as two points at most."""
        edges, rows = self.view.edges[self.matched], self.state.jacobians[self.matched][:, self.axes]
        counts = np.bincount(edges)[edges]
        information = _gram(rows * np.sqrt(2 / (counts + 2))[:, None])
        variance = np.square(self.state.distances[self.matched]).sum() / max(len(edges), 1)
        covariance = np.zeros((6, 6))
        covariance[np.ix_(self.axes, self.axes)] = np.linalg.inv(information)
        # The more of the model is missing from the image, the likelier are the matches to be wrong too.
        return covariance * float(variance + _LEAST_SIGMA_PX**2) / max(self.weakest_support, 0.01) ** 2

    @cached_property
    def covariance(self) -> Array:
        """(6, 6). The site may be off the model as a whole, and so may each edge with its neighbours."""
        covariance = self.image_covariance + self.model_sigma**2 * np.diag([1, 1, 1, 0, 0, 0])
        if not self.matched.any():
            return covariance
        jacobians, points = self.state.jacobians[self.matched], self.view.points[self.matched]
        _, firsts, counts = np.unique(self.view.edges[self.matched], True, return_counts=True)
        weighted = jacobians[:, self.axes] * np.repeat(edge_weights(counts), counts)[:, None]
        information = _invertible(weighted.T @ jacobians[:, self.axes])
        # Moving an edge is as moving the camera the other way: how far (axes, edges, 3) the pose follows.
        pulls = np.add.reduceat(weighted[:, :, None] * jacobians[:, None, :3], firsts).swapaxes(0, 1)
        follows = np.tensordot(np.linalg.inv(information), pulls, 1)
        middles = points[firsts + counts // 2]
        alike = np.exp(-cdist(middles, middles) / (_PART_SHARE * self.view.depth))
        own = np.tensordot(follows, alike @ follows, ([1, 2], [1, 2]))
        covariance[np.ix_(self.axes, self.axes)] += max(self.model_sigma, self._seen_sigma) ** 2 * own
        return covariance

    @property
    def _seen_sigma(self) -> float:
        """By how many metres the matched edges are off, as far as the image shows it."""
        ranges = norm(self.view.points - self.model_from_camera[:3, 3])
        return MAD_TO_SIGMA * median(
            (np.abs(self.state.distances) * ranges / self.view.gains)[self.matched]
        )

    @property
    def position_sigma(self) -> float:
        """Metres."""
        return _position_sigma(self.covariance)

    @property
    def looseness(self) -> float:
        """The same by the image alone, as a share of the edges' distance."""
        return _position_sigma(self.image_covariance) / self.view.depth if len(self.view) else math.inf


def edge_weights(counts: Array) -> Array:
    """Of each point on edges that have so many."""
    return 1 / (1 + counts / _FULL_WEIGHT_POINTS)


def _position_sigma(covariance: Array) -> float:
    return math.sqrt(max(covariance[:3, :3].trace(), 0))


def _whitened(rows: Array) -> Array:
    """Along axes in which ``rows' rows`` is the identity."""
    whitened: Array = rows @ np.linalg.inv(np.linalg.cholesky(_gram(rows))).T
    return whitened


def _gram(rows: Array) -> Array:
    return _invertible(rows.T @ rows)


def _invertible(information: Array) -> Array:
    padded: Array = information + (1e-12 * information.trace() + 1e-12) * np.eye(len(information))
    return padded
