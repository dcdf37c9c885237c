"""Georeferencing a made-up 600 m block, and the real street, beside the paper's own fine step.

./run python benchmarks/georef.py [SEEDS]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import DATA, ROOT, measure_verb
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import moved, retriangulated
from mono_nav.geometry.bundle import Bundle
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.least_squares import MAD_TO_SIGMA, Term, factorised, sparse_equations
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.association import Pairs, pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.georef.panels import trust
from mono_nav.georef.pipeline import Georeferenced, georeference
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


def errors_of(result: Georeferenced, truth: Trajectory) -> Array:
    """Mean horizontal errors: under a similarity, after ICP, after the paper's step and after ours."""
    stamps = result.route.trajectory.stamps[result.route.key_frames["frame"]]
    stages = (
        result.start,
        result.coarse,
        papers_fine_step(result.coarse, result.facades),
        result.fine.skeleton,
    )
    print("  strain (px):", *(f"{np.sqrt(np.mean(s.bundle.errors() ** 2)):.2f}" for s in stages[2:]))
    return np.array([town.horizontal_error(Trajectory(stamps, s.bundle.poses), truth) for s in stages])


def main(folder: Path, seeds: int) -> None:
    """Print each case's errors."""
    route, gnss = folder / "street.route", STREET / "teach/gnss.gpx"
    measure_verb("map", STREET / "teach", "--camera", STREET / "camera.yaml", "--out", route)
    options = "--city", STREET / "buildings.geojson", "--gnss", gnss, "--out", folder / "globe.route"
    print("real street:", measure_verb("georef", route, *options))
    truth, inputs = (
        read_trajectory(STREET / "teach/truth.tum"),
        (load_route(route), read_gnss(gnss), ORIGIN),
    )
    print("  receiver alone:", town.horizontal_error(georeference(*inputs).route.trajectory, truth))
    city = read_facades(STREET / "buildings.geojson", ORIGIN)
    print("  with the model:", errors_of(georeference(*inputs, city), truth).round(2), flush=True)
    for seed in range(100, 100 + seeds):
        block, rng = town.drifted_town(seed), np.random.default_rng(seed)
        track = town.receiver(block.truth, rng)
        for name, flaws in (("exact", ()), ("poor", (rng, 2.0, 0.1))):
            result = georeference(
                block.route, track, town.ORIGIN, town.facades_of(block.street.blocks, *flaws)
            )
            print(f"seed {seed}, {name} model:", errors_of(result, block.truth).round(2), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 10)
