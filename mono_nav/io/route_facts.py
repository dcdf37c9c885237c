"""What is said of a route: as names and plain values for ``info``, and in a few lines for ``map``."""

from dataclasses import asdict
from typing import Any

import numpy as np

from mono_nav.localization.outlook import Outlook, outlook
from mono_nav.mapping.conflicts import LABELS
from mono_nav.mapping.lens import WELL_KNOWN
from mono_nav.mapping.mount import mount_angles
from mono_nav.route.graph import Edge
from mono_nav.route.route import Route


def describe_route(route: Route) -> dict[str, Any]:
    """A route's size and quality."""
    roll, pitch, yaw = (round(angle, 4) + 0.0 for angle in mount_angles(route.mount_for(None)))
    return {
        "scaled": route.scaled,
        "scale_source": route.scale_source,
        "scale_sigma": route.scale_sigma or None,
        "length": route.length,
        "tightest_radius": 1 / max(1e-6, *(float(np.abs(line.curvature).max()) for line in route.lines)),
        "frames": len(route.trajectory),
        "frames_without_pose": len(route.unposed_stamps),
        "key_frames": len(route.key_frames),
        "landmarks": len(route.landmarks),
        "reprojection_rms_px": route.reprojection_rms,
        "mount_yaw_error_rad": route.mount_yaw_error,
        "mount_rad": {"roll": roll, "pitch": pitch, "yaw": yaw},
        "revision": route.revision,
        "origin": asdict(route.geography.origin) if route.geography else None,
        "loop": len(route.lines) == 1 and route.path.is_closed,
        "gaps": [f"{begin:.1f} to {end:.1f}" for begin, end, _ in route.gaps],
        "reversals": [f"{begin:.1f} to {end:.1f}" for begin, end in route.reversals],
        "looks": _looks(route),
        "quality": _outlook(route).figures() | {"self_test": _self_test(route)},
        "camera": asdict(route.camera),
        "lens": _lens(route),
        **({"places": {name: list(at) for name, at in route.places.items()}} if route.places else {}),
        **_network(route),
    }


def summary_of(route: Route, expected: Outlook) -> dict[str, str]:
    """A line on each thing that decides whether the route will serve."""
    sources = " and the ".join(LABELS.get(name, name) for name in route.scale_source.split("+"))
    scale = f"from the {sources}, good to {route.scale_sigma:.1%} (one sigma)"
    return {
        "Scale": scale if route.scaled else "none",
        "Lens": _lens_sentence(route),
        "Self-test": f"{_self_test(route)} of its own frames were localized from nothing",
        "Outlook": expected.sentence(route.scaled),
    }


def size_of(route: Route) -> str:
    """Its length, how much of that can be driven, and what it holds."""
    length = f"{route.length:.1f} m" if route.scaled else "unscaled, so it cannot be driven"
    if route.graph:
        counts = len(route.passes), len(route.graph.edges), int((route.graph.degrees > 2).sum())
        length += "; passes: {}, edges: {}, junctions: {}".format(*counts)
    breaks = route.gaps["begin"][~route.gaps["measured"]]
    if route.scaled and len(breaks):
        length += f", of which only the first {breaks.min():.1f} m can be driven"
    return (
        f"{length}; {len(route.trajectory)} frames, {len(route.key_frames)} key frames, "
        f"{len(route.landmarks)} landmarks"
    )


def _outlook(route: Route) -> Outlook:
    """On a network, along each edge as it was first driven."""
    if route.graph is None:
        return outlook(route)
    parts = []
    for edge, begin in zip(route.graph.edges, route.graph.begins, strict=False):
        paths = edge.path, edge.path.in_reverse()
        expected = outlook(route, paths[np.isfinite(edge.sigmas).sum(axis=0).argmax()])
        parts.append(expected._replace(s=begin + expected.s))
    return Outlook._make(map(np.concatenate, zip(*parts, strict=True)))


def _network(route: Route) -> dict[str, Any]:
    if (graph := route.graph) is None:
        return {}
    passes = {
        f"{number}": {
            "name": own.name,
            "length": own.path.length,
            "frames": own.frames,
            "gaps": [f"{begin:.1f} to {end:.1f}" for begin, end, _ in own.gaps],
        }
        for number, own in enumerate(route.passes, 1)
    }
    return {
        "edges": len(graph.edges),
        "junctions": int((graph.degrees > 2).sum()),
        "dead_ends": int((graph.degrees == 1).sum()),
        "passes": passes,
        "branches": {f"{number}": _branch(edge) for number, edge in enumerate(graph.edges)},
    }


def _branch(edge: Edge) -> str:
    start, end = (f"({x:.1f}, {y:.1f})" for x, y, _ in edge.path.points[[0, -1]])
    both_ways = np.isfinite(edge.sigmas).all(axis=1).mean()
    return f"{edge.path.length:.1f} from {start} to {end}; {both_ways:.0%} taught both ways"


def _self_test(route: Route) -> str | None:
    return " of ".join(map(str, route.self_test)) or None


def _looks(route: Route) -> dict[str, Any] | list[str]:
    looks = {}
    for look in route.looks:
        s = route.key_frames["s"][look.shots["key_frame"]]
        facts = {"covers": f"{s.min():.1f} to {s.max():.1f}", "shots": len(look.shots)}
        name = f"pass {route.pass_starts.searchsorted(look.shots[0][0], 'right')}, " * bool(route.passes)
        looks[f"{name}revision {look.revision}"] = facts | {"points": len(look.points)}
    return looks or []


def _lens(route: Route) -> dict[str, Any]:
    given, found = route.camera, route.refined_camera
    return {
        "source": "estimated"
        if route.camera_estimated
        else "given"
        if found.matches(given)
        else "refined",
        "focal_px": found.focal,
        "focal_change": None if route.camera_estimated else found.focal / given.focal - 1,
        "focal_sigma": route.lens_sigmas[0] if route.lens_sigmas else None,
        "fixed_by_the_drive": route.lens_sigmas[0] <= WELL_KNOWN if route.lens_sigmas else None,
        "distortion": found.distortion,
        "distortion_sigmas": route.lens_sigmas[1:] or None,
    }


def _lens_sentence(route: Route) -> str:
    lens = _lens(route)
    focal = f"focal length {lens['focal_px']:.0f} px"
    if route.camera_estimated:
        focal += ", estimated from the drive"
    else:
        focal += (
            f", refined by {lens['focal_change']:+.1%}" if lens["source"] == "refined" else ", as given"
        )
    if lens["fixed_by_the_drive"]:
        return f"{focal}, and good to {lens['focal_sigma']:.1%}"
    return f"{focal}; the drive turns too little to {'fix' if route.camera_estimated else 'check'} it"
