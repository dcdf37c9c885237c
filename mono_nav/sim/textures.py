"""Painted grey textures of uint8. The same arguments always give the same image."""

import cv2
import numpy as np

from mono_nav.arrays import Array

ROAD_TILE_M = 36.0
GROUND_TILE_M = 16.0
_TEXELS_A_METRE = 48  # about one to a pixel, on the nearest walls
_STOREY_M = 3.0
_TO_THE_SUN = np.array([0.6, 0.8])
_GLASS_AT_NIGHT = 30  # By day, most of its tone is the sky's reflection.
_LIT_ROOMS, _LIT_SHOPS, _SHUTTERED_SHOPS, _LIT_SIGNS = 0.35, 0.35, 0.4, 0.4  # shares of each
_SLAT_M = 0.12


class _Canvas:
    """An image that is painted in metres, x from its left and y from its bottom."""

    def __init__(self, width: float, height: float, tone: float, rng: np.random.Generator) -> None:
        self.width, self.height, self.rng = width, height, rng
        shape = round(height * _TEXELS_A_METRE), round(width * _TEXELS_A_METRE)
        self._image, self._glow = np.full(shape, tone, np.float32), np.zeros(shape, np.uint8)
        self.night: np.random.Generator | None = None  # a stream of its own, for what differs after dark

    def box(self, x: float, y: float, width: float, height: float, tone: float, glow: float = 0) -> None:
        left, bottom, right, top = (
            max(round(value * _TEXELS_A_METRE), 0) for value in (x, y, x + width, y + height)
        )
        self._image[bottom:top, left:right], self._glow[bottom:top, left:right] = tone, glow

    def pane(
        self, x: float, y: float, width: float, height: float, tone: float, lit_share: float
    ) -> float:
        """Glass, behind which at night there may be a lit room with its furniture. Returns its glow."""
        if self.night is None or self.night.random() > lit_share:
            self.box(x, y, width, height, _GLASS_AT_NIGHT if self.night else tone)
            return 0.0
        glow = self.night.uniform(110, 255)
        self.box(x, y, width, height, _GLASS_AT_NIGHT, glow)
        for left, across, up, shade in self.night.uniform(
            [0, 0.1, 0.1, 0.2], [0.7, 0.3, 0.7, 0.8], (3, 4)
        ):
            self.box(x + left * width, y, across * width, up * height, _GLASS_AT_NIGHT, shade * glow)
        return glow

    def mottle(self, size: float, strength: float) -> None:
        """Add stains of about that size."""
        cells = round(self.height / size) + 2, round(self.width / size) + 2
        noise = self.rng.standard_normal(cells, np.float32)
        self._image += strength * cv2.resize(
            noise, self._image.shape[::-1], interpolation=cv2.INTER_CUBIC
        )

    def finished(self, light: float = 1.0) -> Array:
        image: Array = np.clip(light * self._image[::-1], 0, 255).astype(np.uint8)
        return np.dstack([image, self._glow[::-1]]) if self.night else image


def wall(
    width: float, height: float, outward: Array, seed: int, side: int, night: bool = False
) -> Array:
    """One side of a block. All its windows have one design, at one spacing, as on a real building.

    At night it has two layers: what it reflects, and the light that it gives out.
    """
    design = np.random.default_rng(seed)
    canvas = _Canvas(width, height, design.uniform(110, 210), np.random.default_rng([seed, side]))
    canvas.night = np.random.default_rng([seed, side, 1]) if night else None
    if height > _STOREY_M:
        _windows(canvas, design)
        _shop_fronts(canvas)
    else:
        for _ in range(round(2 * width) + 1):
            _poster(canvas, canvas.rng.uniform(0, width - 0.5), canvas.rng.uniform(0.3, height - 0.9))
    canvas.mottle(1.5, 6)
    canvas.mottle(0.15, 4)
    return canvas.finished(1.0 if night else 0.85 + 0.15 * float(outward @ _TO_THE_SUN))


def road(width: float, seed: int) -> Array:
    """Asphalt with repairs, kerbs and a dashed line; it repeats along its height."""
    rng = np.random.default_rng([seed, 0])
    canvas = _Canvas(width, ROAD_TILE_M, 85, rng)
    for _ in range(14):
        x, y, across, along, tone = rng.uniform([0, 0, 0.3, 0.3, 60], [width, ROAD_TILE_M, 1.2, 2, 110])
        canvas.box(x, y, across, along, tone)
    for y in np.arange(0, ROAD_TILE_M, 4.0):
        canvas.box(width / 2 - 0.05, y, 0.1, 1.5, 190)
    for x in (0, width - 0.15):
        canvas.box(x, 0, 0.15, ROAD_TILE_M, 165)
    canvas.mottle(1.0, 4)
    canvas.mottle(0.06, 5)
    return canvas.finished()


def ground(seed: int) -> Array:
    """Gravel; it repeats both ways."""
    canvas = _Canvas(GROUND_TILE_M, GROUND_TILE_M, 120, np.random.default_rng([seed, 1]))
    canvas.mottle(0.5, 4)
    canvas.mottle(0.08, 7)
    return canvas.finished()


def _windows(canvas: _Canvas, design: np.random.Generator) -> None:
    pitch, width, height, glass = design.uniform([1.8, 0.8, 1.1, 25], [2.8, 1.3, 1.7, 70])
    frame, panes, rng = design.choice([60, 235]), int(design.integers(1, 4)), canvas.rng
    count = int(canvas.width / pitch)
    lefts = (canvas.width - (count - 1) * pitch - width) / 2 + pitch * np.arange(count)
    for y in np.arange(_STOREY_M + 0.7, canvas.height - height - 0.3, _STOREY_M):
        canvas.box(0, y - 0.7, canvas.width, 0.12, 95)
        for x in lefts:
            canvas.box(x - 0.08, y - 0.08, width + 0.16, height + 0.16, frame)
            glow = canvas.pane(x, y, width, height, glass, _LIT_ROOMS)
            if rng.random() < 0.4:
                blind = rng.uniform(0.2, 0.8) * height
                canvas.box(x, y + height - blind, width, blind, rng.uniform(120, 200), 0.7 * glow)
            for pane in range(1, panes):
                canvas.box(x + width * pane / panes - 0.03, y, 0.06, height, frame)
            canvas.box(x - 0.18, y - 0.2, width + 0.36, 0.1, 80)


def _shop_fronts(canvas: _Canvas) -> None:
    rng = canvas.rng
    canvas.box(0, 0, canvas.width, rng.uniform(0.3, 0.6), rng.uniform(60, 120))
    x = rng.uniform(0.2, 1.0)
    while x < canvas.width - 1.5:
        is_door = rng.random() < 0.4
        width = rng.uniform(0.9, 1.3) if is_door else min(rng.uniform(1.4, 3.0), canvas.width - x - 0.2)
        sill = 0.0 if is_door else rng.uniform(0.6, 1.0)
        canvas.pane(x, sill, width, 2.2 - sill, rng.uniform(30, 90), _LIT_SHOPS / (1 - _SHUTTERED_SHOPS))
        if rng.random() < 0.7:
            _poster(canvas, x + rng.uniform(0.1, width - 0.5), rng.uniform(0.9, 1.4))
        if rng.random() < 0.6:
            lit = canvas.night is not None and canvas.night.random() < _LIT_SIGNS
            _lettering(canvas, x, 2.35, width, 0.5, lit)
        if canvas.night and canvas.night.random() < _SHUTTERED_SHOPS:
            _shutter(canvas, x, sill, width, 2.2 - sill, canvas.night.uniform(110, 190))
        x += width + rng.uniform(0.4, 1.8)


def _shutter(canvas: _Canvas, x: float, y: float, width: float, height: float, tone: float) -> None:
    canvas.box(x, y, width, height, tone)
    for gap in np.arange(y, y + height, _SLAT_M):
        canvas.box(x, gap, width, _SLAT_M / 4, 0.6 * tone)


def _poster(canvas: _Canvas, x: float, y: float) -> None:
    width, height = canvas.rng.uniform([0.35, 0.45], [0.7, 0.8])
    _lettering(canvas, x, y, width, height)


def _lettering(
    canvas: _Canvas, x: float, y: float, width: float, height: float, lit: bool = False
) -> None:
    """A board with marks that look like writing from the road."""
    rng = canvas.rng
    paper, ink = rng.permutation([rng.uniform(20, 80), rng.uniform(170, 245)])
    canvas.box(x, y, width, height, paper, paper * lit)
    for _ in range(round(16 * width * height) + 1):
        across, up = rng.uniform(0.06, 0.22, 2)
        left, bottom = x + rng.uniform(0, width - across), y + rng.uniform(0, height - up)
        canvas.box(left, bottom, across, up, ink, ink * lit)
