"""Shrinking a finished reconstruction, and keeping it in a file so that a long build can resume."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import replacing
from mono_nav.geometry.camera import Camera
from mono_nav.mapping.album import Picture
from mono_nav.mapping.reconstruction import COLUMNS, CUT, KeyFrame, Reconstruction, TrackedFrame
from mono_nav.vision.learned.feature_map import Keypoints

MIN_SIGHTINGS = 3  # of a landmark: two cannot expose a false match along the epipolar line
_FRAME_POINTS = 400
_FACTS, _PICTURE = ("points", "depth", "excess"), ("keypoints", "descriptors", "jpeg")


def compact(whole: Reconstruction) -> Reconstruction:
    """Drop the points that one key frame alone saw, and the views of those that cannot be landmarks."""
    sightings = np.bincount(
        np.concatenate([k.points for k in whole.key_frames]), minlength=len(whole.points)
    )
    kept, views = sightings >= 2, np.concatenate(whole.views, dtype=CUT)
    viewed = sightings[views["point"]] >= MIN_SIGHTINGS
    new_point, new_view = np.cumsum(kept) - 1, np.append(np.where(viewed, np.cumsum(viewed) - 1, -1), -1)
    views["point"] = new_point[views["point"]]
    whole.points, whole.views = whole.points[kept], [views.compress(viewed)]
    for key_frame in whole.key_frames:
        key_frame.keep(kept[key_frame.points])
        key_frame.points = new_point[key_frame.points]
        key_frame.views = new_view[key_frame.views]
        key_frame.aligned_views = new_view[key_frame.aligned_views]
    for index, (stamp, points, pixels, weights) in enumerate(whole.frames):
        rows = np.flatnonzero(kept[points])
        rows = rows[np.argsort(-sightings[points[rows]], kind="stable")[:_FRAME_POINTS]]
        whole.frames[index] = TrackedFrame(
            stamp, new_point[points[rows]].astype(np.int32), pixels[rows], weights[rows]
        )
    return whole


def save_pieces(path: Path, pieces: list[Reconstruction], stamps: Array) -> None:
    """Write compact reconstructions, and the stamps of their section."""
    arrays = {"stamps": stamps, "count": np.array(len(pieces))}
    for index, piece in enumerate(pieces):
        key_frames, frames = piece.key_frames, piece.frames
        own = {
            "key_stamps": piece.trajectory.stamps,
            "key_poses": piece.trajectory.poses,
            "key_ends": np.cumsum([len(k.points) for k in key_frames]),
            **{
                f"key_{name}": np.concatenate([getattr(k, name) for k in key_frames]) for name in COLUMNS
            },
            "stamps": np.array([frame.stamp for frame in frames]),
            "ends": np.cumsum([len(frame.points) for frame in frames]),
            "seen": np.concatenate([frame.points for frame in frames]),
            "pixels": np.concatenate([frame.pixels for frame in frames]),
            "weights": np.concatenate([frame.weights for frame in frames]),
            **{name: np.array(getattr(piece, name)) for name in _FACTS},
            "camera": np.array(json.dumps(asdict(piece.camera))),
            "picture_stamps": np.array([picture.stamp for picture in piece.pictures]),
            **{
                f"{name}{row}": column
                for row, (_, keypoints, jpeg) in enumerate(piece.pictures)
                for name, column in zip(_PICTURE, (*keypoints, jpeg), strict=True)
            },
            "views": piece.views[0],
        }
        arrays.update({f"{index}.{name}": array for name, array in own.items()})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def load_pieces(path: Path) -> tuple[list[Reconstruction], Array]:
    """What `save_pieces` wrote."""
    with np.load(path, allow_pickle=False) as file:
        groups = [
            {name.split(".")[1]: file[name] for name in file.files if name.startswith(f"{index}.")}
            for index in range(file["count"])
        ]
        return [_piece(own) for own in groups], file["stamps"]


def _piece(own: dict[str, Array]) -> Reconstruction:
    lens = json.loads(own["camera"].item())
    piece = Reconstruction(Camera(**lens | {"distortion": tuple(lens["distortion"])}))
    columns = [np.split(own[f"key_{name}"], own["key_ends"][:-1]) for name in COLUMNS]
    piece.key_frames = list(map(KeyFrame, own["key_stamps"].tolist(), own["key_poses"], *columns))
    columns = [np.split(own[name], own["ends"][:-1]) for name in ("seen", "pixels", "weights")]
    piece.frames = list(map(TrackedFrame, own["stamps"].tolist(), *columns))
    piece.points, piece.views = own["points"], [own["views"]]
    piece.depth, piece.excess = float(own["depth"]), float(own["excess"])
    for row, stamp in enumerate(own["picture_stamps"].tolist()):
        pixels, descriptors, jpeg = (own[f"{name}{row}"] for name in _PICTURE)
        piece.pictures.append(Picture(stamp, Keypoints(pixels, descriptors), jpeg))
    return piece
