"""A route in other tools' formats."""

import json
from pathlib import Path

import numpy as np

from mono_nav.atomic import replacing, write_text
from mono_nav.errors import RouteError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, to_xyz_quaternion
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.graph_export import export_nav2, write_graph
from mono_nav.io.tables.trajectory import write_trajectory
from mono_nav.route.route import Route

_PATH_COLOUR = (255, 96, 0)
_GEOJSON_STRIDE = 10  # samples of the path to a vertex: half a metre
_GEOJSON_DECIMALS = 8  # of a degree: a millimetre
_COLMAP_SHIFT_PX = 0.5  # COLMAP puts (0, 0) at the top-left pixel's corner.


def export_tum(route: Route, path: Path) -> None:
    """The camera's pose at every taught frame; of a network, pass after pass."""
    write_trajectory(path, route.trajectory)


def export_ply(route: Route, path: Path) -> None:
    """The landmarks in their grey, then the path in orange."""
    points = np.vstack([route.landmarks["position"], *(line.points for line in route.lines)])
    vertices = np.zeros(len(points), [("position", "<f8", 3), ("colour", "u1", 3)])
    vertices["position"], vertices["colour"] = points, _PATH_COLOUR
    vertices["colour"][: len(route.landmarks)] = _greys(route)[:, None]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    header += [f"property uchar {colour}" for colour in ("red", "green", "blue")]
    with replacing(path) as draft:
        draft.write_bytes("\n".join([*header, "end_header\n"]).encode() + vertices.tobytes())


def export_geojson(route: Route, path: Path) -> None:
    """The path as a line, and the camera at each key frame as a point, in longitude and latitude.

    Of a network, its graph: in the map's metres if it is not on the globe.
    """
    if route.geography is None and route.graph:
        return export_nav2(route, path)
    if route.geography is None:
        raise RouteError("the route has no place on the globe; give it one with 'mono-nav georef'")
    origin, points = route.geography.origin, route.path.points

    def degrees(at: np.ndarray) -> object:
        return origin.from_enu(at)[..., 1::-1].round(_GEOJSON_DECIMALS).tolist()

    def feature(shape: str, at: np.ndarray, **properties: object) -> dict[str, object]:
        geometry = {"type": shape, "coordinates": degrees(at)}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    if route.graph:
        return write_graph(route, path, degrees, "wgs84")
    line = np.vstack([points[:-1:_GEOJSON_STRIDE], points[-1:]])
    features = [feature("LineString", line, kind="path", length=round(route.path.length, 2))]
    for (frame, _, s), (sigma, _) in zip(
        route.key_frames.tolist(), route.geography.placements.tolist(), strict=True
    ):
        facts = {"stamp": route.trajectory.stamps[frame], "s": round(s, 2), "sigma": round(sigma, 2)}
        features.append(feature("Point", route.trajectory.positions[frame], kind="key frame", **facts))
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}) + "\n")
    return None


def export_colmap(route: Route, folder: Path) -> None:
    """COLMAP's text model of the key frames, each named by its stamp; on a network, by its pass too."""
    lenses = [own.refined_camera for own in route.passes] or [route.refined_camera]
    cameras = [_colmap_camera(number, lens) for number, lens in enumerate(lenses, 1)]
    images: list[str] = []
    tracks: list[list[str]] = [[] for _ in range(len(route.landmarks))]
    stamps = route.trajectory.stamps[route.key_frames["frame"]]
    for index, (x, y, z, *vector, w) in enumerate(to_xyz_quaternion(invert(route.key_poses))):
        sightings = route.sightings_of(index)
        landmarks = route.views.take(sightings["view"])["landmark"]
        pixels = sightings["pixel"] + _COLMAP_SHIFT_PX
        number = route.pass_starts.searchsorted(index, "right")
        name = f"{number}/" * bool(route.passes) + f"{stamps[index]:.6f}"
        images.append(_line(index + 1, w, *vector, x, y, z, number, name))
        images.append(
            _line(*(f"{u:.3f} {v:.3f} {k + 1}" for (u, v), k in zip(pixels, landmarks, strict=True)))
        )
        for row, landmark in enumerate(landmarks):
            tracks[landmark].append(f"{index + 1} {row}")
    points = [
        _line(index + 1, *position, grey, grey, grey, route.reprojection_rms, *tracks[index])
        for index, (position, grey) in enumerate(
            zip(route.landmarks["position"], _greys(route), strict=True)
        )
    ]
    for name, lines in (("cameras", cameras), ("images", images), ("points3D", points)):
        write_text(folder / f"{name}.txt", "".join(lines))


def export_calibration(route: Route, path: Path) -> None:
    """The lens as the drive refined or estimated it, in ROS's format."""
    write_calibration(path, route.refined_camera)


EXPORTERS = {
    "tum": export_tum,
    "colmap": export_colmap,
    "ply": export_ply,
    "geojson": export_geojson,
    "nav2": export_nav2,
    "calibration": export_calibration,
}


def _colmap_camera(number: int, camera: Camera) -> str:
    if camera.skew or any(camera.distortion[8:]):
        raise RouteError("COLMAP has no model for this lens's skew, prism or tilt; export tum or ply")
    model, count = ("OPENCV_FISHEYE", 4) if camera.model == "equidistant" else ("FULL_OPENCV", 8)
    centre = camera.cx + _COLMAP_SHIFT_PX, camera.cy + _COLMAP_SHIFT_PX
    distortion = (camera.distortion + (0.0,) * count)[:count]
    return _line(number, model, camera.width, camera.height, camera.fx, camera.fy, *centre, *distortion)


def _greys(route: Route) -> np.ndarray:
    greys = np.zeros(len(route.landmarks), np.uint8)
    greys[route.views["landmark"]] = route.views["patch"].mean(axis=(1, 2))
    return greys


def _line(*cells: object) -> str:
    return " ".join(map(str, cells)) + "\n"
