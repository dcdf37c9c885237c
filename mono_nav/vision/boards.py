"""The corners of a chessboard or a ChArUco board, whatever its size or dictionary.

A lens is fixed by the shape of a flat grid alone. So each view has grid coordinates of its own, in
squares, and nobody needs to describe the board.
"""

import math
from collections.abc import Iterator

import cv2
import numpy as np
from scipy.spatial import KDTree

from mono_nav.arrays import Array
from mono_nav.geometry.lens_fit import BoardView

_SEARCH_PIXELS = 500_000  # Larger frames are searched at this size, and refined at their own.
_LEAST_CORNERS = 12
_DICTIONARIES = ("4X4_1000", "5X5_1000", "6X6_1000", "7X7_1000", "ARUCO_ORIGINAL", "APRILTAG_36h11")
_MARKER = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]], np.float32)
_DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
_NEIGHBOUR_TOLERANCE = 0.3  # in squares
_REFINEMENT = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.005)


class BoardFinder:
    """Once it has seen a ChArUco board, it looks for that dictionary alone."""

    def __init__(self) -> None:
        self._dictionaries: tuple[str, ...] = _DICTIONARIES

    @property
    def kind(self) -> str:
        """What it has seen."""
        return "ChArUco board" if len(self._dictionaries) == 1 else "chessboard"

    def find(self, image: Array) -> BoardView | None:
        """The board in an 8-bit image."""
        for name in self._dictionaries:
            if view := _charuco(image, _markers(image, name)):
                self._dictionaries = (name,)
                return view
        return _chessboard(image) if self.kind == "chessboard" else None


def _chessboard(image: Array) -> BoardView | None:
    scale = min(math.sqrt(_SEARCH_PIXELS / image.size), 1.0)
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    found, corners, layout = cv2.findChessboardCornersSBWithMeta(small, (3, 3), cv2.CALIB_CB_LARGER)
    if not found or layout.size < _LEAST_CORNERS:
        return None
    grid = np.indices(layout.shape)[::-1].reshape(2, -1).T
    pixels = (corners.reshape(-1, 2) + 0.5) / scale - 0.5
    return _refined(image, grid, pixels, 0.3)


def _markers(image: Array, name: str) -> Array:
    """The corners (n, 4, 2) of a dictionary's markers."""
    dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{name}"))
    if hasattr(cv2.aruco, "ArucoDetector"):
        corners = cv2.aruco.ArucoDetector(dictionary).detectMarkers(image)[0]
    else:  # before OpenCV 4.7
        corners = cv2.aruco.detectMarkers(image, dictionary)[0]  # type: ignore[attr-defined]
    return np.array(corners, np.float32).reshape(-1, 4, 2)


def _charuco(image: Array, markers: Array) -> BoardView | None:
    """A corner lies midway between each two markers that are diagonal neighbours."""
    if len(markers) < _LEAST_CORNERS / 2:
        return None
    centres = markers.mean(axis=1)[None]
    views = [cv2.getPerspectiveTransform(_MARKER, marker) for marker in markers]
    offsets = np.array([cv2.perspectiveTransform(centres, np.linalg.pinv(view))[0] for view in views])
    distances = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(markers), np.inf))
    square = float(np.median(distances.min(axis=1))) / math.sqrt(2)  # in marker sides
    guesses: dict[tuple[float, float], list[Array]] = {}
    for marker, cell, step in max(_lattices(offsets / square), key=len):
        corner = cv2.perspectiveTransform(np.array([[step * square / 2]]), views[marker])[0, 0]
        guesses.setdefault(tuple(cell + step / 2), []).append(corner)
    if len(guesses) < _LEAST_CORNERS:
        return None
    pixels = np.array([np.mean(corners, axis=0) for corners in guesses.values()])
    margin = (1 - 1 / square) / 2  # A wider window would take in the markers.
    return _refined(image, np.array(list(guesses)), pixels, margin)


def _lattices(offsets: Array) -> Iterator[list[tuple[int, Array, Array]]]:
    """For each connected group of markers: a marker, its cell and the step to a neighbour, for all steps."""
    cells: dict[int, Array] = {}
    for seed in (marker for marker in range(len(offsets)) if marker not in cells):
        cells[seed], pending, links = np.zeros(2), [seed], []
        for marker in pending:
            misses = np.linalg.norm(offsets[marker] - _DIAGONALS[:, None], axis=2)
            for step, miss in zip(_DIAGONALS, misses, strict=True):
                if miss.min() < _NEIGHBOUR_TOLERANCE:
                    links.append((marker, cells[marker], step))
                    if (neighbour := int(miss.argmin())) not in cells:
                        cells[neighbour] = cells[marker] + step
                        pending.append(neighbour)
        yield links


def _refined(image: Array, grid: Array, pixels: Array, window_in_squares: float) -> BoardView | None:
    square_px = float(np.median(KDTree(pixels).query(pixels, 2)[0][:, 1]))
    half = int(np.clip(window_in_squares * square_px, 2, 15))
    inside = ((pixels > half + 1) & (pixels < np.array(image.shape[::-1]) - half - 2)).all(axis=1)
    grid = grid[inside].astype(float)
    if len(grid) < _LEAST_CORNERS or np.ptp(grid, axis=0).min() < 2:
        return None
    guess = np.array(pixels[inside, None], np.float32)
    refined = cv2.cornerSubPix(image, guess, (half, half), (-1, -1), _REFINEMENT)
    return BoardView(grid, refined.reshape(-1, 2).astype(float))
