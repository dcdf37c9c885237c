"""Georeferencing a made-up 600 m block, and the real street, beside the paper's own fine step.

./run python benchmarks/georef.py [street] [SEED...]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import DATA, ROOT, measure_verb
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import moved, retriangulated
from mono_nav.geometry.bundle import Bundle
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.least_squares import MAD_TO_SIGMA, Term, factorised, sparse_equations
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.association import Pairs, pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.georef.panels import trust
from mono_nav.georef.pipeline import georeference
from mono_nav.io.city.reader import read_facades
from mono_nav.io.gnss.reader import read_gnss
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.file import load_route

sys.path.append(str(ROOT / "test"))
import town

STREET, ORIGIN = DATA / "street", GeoOrigin(48.983990757, 8.392460724)
_ROUNDS, _REACH_M = 10, 2.5


def papers_fine_step(skeleton: Skeleton, facades: Facades) -> Skeleton:
    """Lothe et al. 2009, section 4: each landmark is the barycentre of its rays' cuts with its wall."""
    damping, each = 1e-2, np.ones(len(skeleton.bundle.cameras))
    for _ in range(_ROUNDS):
        bundle, pairs = skeleton.bundle, pairs_within(skeleton, facades, _REACH_M).nearest()
        term = _barycentre_term(bundle, pairs, facades)
        hessian, slope = sparse_equations([term])
        steps = factorised(hessian + sparse.diags(damping * (hessian.diagonal() + 1))).solve(slope)
        bundle = moved(bundle, bundle.reduce(each, 0), steps.reshape(-1, 6), 0 * bundle.points[:, :3])
        errors = _barycentre_term(bundle, pairs, facades).errors
        if term.weights @ errors**2 < term.weights @ term.errors**2:
            tried = replace(skeleton, bundle=retriangulated(retriangulated(bundle, each), each))
            if 2 * len(pairs_within(tried, facades, _REACH_M).landmarks) > len(pairs.landmarks):
                skeleton = tried
                continue
        damping *= 10
    return skeleton


def _barycentre_term(bundle: Bundle, pairs: Pairs, facades: Facades) -> Term:
    used = np.flatnonzero(np.isin(bundle.owners, pairs.landmarks))
    owners, cameras = np.searchsorted(pairs.landmarks, bundle.owners[used]), bundle.cameras[used]
    bearings = bundle.bearings[used] @ bundle.poses[cameras, :3, :3].transpose(0, 2, 1)
    centres, rays, walls = bundle.poses[cameras, :3, 3], bearings[:, 2], pairs.walls[owners]
    normals = np.pad(facades.normals[walls], ((0, 0), (0, 1)))
    facing = (normals * rays).sum(axis=1)
    ranges = (normals[:, :2] * (facades.ends[walls, 0] - centres[:, :2])).sum(axis=1) / facing
    same = sparse.csr_matrix((np.ones(len(used)), (np.arange(len(used)), owners)))
    means = same @ sparse.diags(1 / np.bincount(owners)) @ same.T
    offsets = means @ (centres + ranges[:, None] * rays) - centres
    seen = (bearings @ offsets[:, :, None])[:, :, 0]
    errors, slopes = seen[:, :2] / seen[:, 2:], bearings[:, :2] / seen[:, 2:, None]

    def carried(levers: Array) -> Array:
        return np.dstack([np.tile(np.eye(3), (len(used), 1, 1)), np.cross(levers[:, None], np.eye(3))])

    def blocks(data: Array, columns: Array, count: int) -> sparse.csr_matrix:
        shape = data.shape[1] * len(used), data.shape[2] * count
        return sparse.bsr_matrix((data, columns, np.arange(len(used) + 1)), shape).tocsr()

    onto_wall = np.eye(3) - rays[:, :, None] * normals[:, None] / facing[:, None, None]
    cuts = blocks(onto_wall @ carried(ranges[:, None] * rays), cameras, len(bundle.poses))
    jacobian = blocks(slopes, np.arange(len(used)), len(used)) @ sparse.kron(means, np.eye(3)) @ cuts
    jacobian -= blocks(slopes @ carried(offsets), cameras, len(bundle.poses))
    sizes = np.linalg.norm(errors, axis=1)
    weights = trust(sizes, MAD_TO_SIGMA * np.median(sizes)) * (seen[:, 2] > 0)
    return Term(jacobian, errors.ravel(), np.repeat(weights, 2))


def show(name: str, inputs: tuple, truth: Trajectory, with_paper: bool = False) -> None:
    """Mean horizontal errors at each stage, and how the last compares with the stated deviations."""
    try:
        result = georeference(*inputs)
    except InputError as refusal:
        print(f"{name}: {refusal}", flush=True)
        return
    route, stages = result.route, {"similarity": result.start, "ICP": result.coarse}
    stamps, sigmas = route.trajectory.stamps[route.key_frames["frame"]], route.geography.placements
    if with_paper:
        stages["paper's step"] = papers_fine_step(result.coarse, result.facades)
    poses = {**{stage: own.bundle.poses for stage, own in stages.items()}, "ours": route.key_poses}
    means = (
        f"{stage} {town.horizontal_error(Trajectory(stamps, own), truth):.3f}"
        for stage, own in poses.items()
    )
    strains = (
        np.sqrt(np.mean(own.bundle.errors() ** 2))
        for own in (*stages.values(), result.fine.skeleton)[2:]
    )
    errors = np.abs(route.key_poses - truth.at(stamps))[:, :3, 3]
    print(
        f"{name}: {', '.join(means)} m; strain {' and '.join(f'{px:.2f}' for px in strains)} px; "
        f"stated {np.median(sigmas['horizontal']):.2f} m, and off by "
        f"{(errors[:, :2].max(axis=1) / sigmas['horizontal']).max():.1f} times that at most; "
        f"height {errors[:, 2].mean():.1f} m, stated {np.median(sigmas['vertical']):.1f}; "
        f"{len(result.notices)} notices",
        flush=True,
    )


def street(folder: Path) -> None:
    """Real video, with OpenStreetMap's footprints as they are, and 12 m off."""
    file, gnss = folder / "street.route", STREET / "teach/gnss.gpx"
    measure_verb("map", STREET / "teach", "--camera", STREET / "camera.yaml", "--out", file)
    options = "--city", STREET / "buildings.geojson", "--gnss", gnss, "--out", folder / "globe.route"
    print("real street:", measure_verb("georef", file, *options))
    truth, city = (
        read_trajectory(STREET / "teach/truth.tum"),
        read_facades(STREET / "buildings.geojson", ORIGIN),
    )
    inputs = load_route(file), read_gnss(gnss), ORIGIN
    show("  receiver alone", inputs, truth)
    show("  with the model", (*inputs, city), truth, with_paper=True)
    show("  with it 12 m off", (*inputs, town.displaced(city, 12 * np.exp(1j))), truth)


def block(seed: int) -> None:
    """One made-up town, with models of several kinds; and a loop whose scale drifts in a sawtooth."""
    made, rng = town.drifted_town(seed), np.random.default_rng(seed)
    inputs, blocks = (made.route, town.receiver(made.truth, rng), town.ORIGIN), made.street.blocks
    poor = town.facades_of(blocks, rng, error=2.0, missing=0.1)
    models = {
        "exact": town.facades_of(blocks),
        "poor": poor,
        "outdated": town.facades_of(blocks, rng, error=0.5, missing=0.15, misplaced=0.15, extra=0.15),
        "shifted": town.displaced(poor, rng.uniform(8, 25) * np.exp(2j * np.pi * rng.random())),
    }
    for name, city in models.items():
        show(f"seed {seed}, {name}", (*inputs, city), made.truth, with_paper=name in ("exact", "poor"))
    loop = town.drifted_town(seed, closed=True, long=90, short=50, drift=1.0)
    inputs = loop.route, town.receiver(loop.truth, rng), town.ORIGIN, town.facades_of(loop.street.blocks)
    show(f"seed {seed}, sawtooth", inputs, loop.truth)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["street", *map(str, range(200, 202))]:
        if part == "street":
            with tempfile.TemporaryDirectory() as scratch:
                street(Path(scratch))
        else:
            block(int(part))
