import json

import numpy as np
import pytest
from hall import MOUNT

from mono_nav.cli.main import main
from mono_nav.evaluation.run_log import FrameRecord, RunLog
from mono_nav.evaluation.run_output import RunFolder
from mono_nav.geometry.pose import (
    BODY_FROM_OPTICAL,
    from_parts,
    from_xy_yaw,
    invert,
    rotation_from_vector,
)
from mono_nav.geometry.similarity import Similarity
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.tables.trajectory import write_trajectory
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.route.file import save_route
from mono_nav.vehicle.description import Vehicle

STAMPS = 50 + np.arange(200) / 10
BASES = np.array([from_xy_yaw(8 * np.sin(a), 8 - 8 * np.cos(a), a) for a in np.linspace(0, 4, 200)])
CAMERAS = BASES @ Vehicle().base_from_camera
ELSEWHERE = Similarity(0.2, rotation_from_vector(np.array([0, 0, 1.0])), np.array([5.0, -3, 1]))


@pytest.fixture
def evaluate(tmp_path):
    """Poses are written as TUM files first. Gives the summary, or the exit status of a refusal."""

    def run(estimate, truth, *options):
        files = []
        for name, poses in (("estimate.tum", estimate), ("truth.tum", truth)):
            if isinstance(poses, np.ndarray):
                poses = Trajectory(STAMPS, poses)
            if isinstance(poses, Trajectory):
                write_trajectory(tmp_path / name, poses)
            files.append(tmp_path / name if isinstance(poses, Trajectory) else poses)
        status = main(
            list(
                map(
                    str, ["evaluate", files[0], "--truth", files[1], "--out", tmp_path / "out", *options]
                )
            )
        )
        return status or json.loads((tmp_path / "out" / "summary.json").read_text())

    return run


def noisy(poses):
    rng = np.random.default_rng(0)
    turns = np.array([rotation_from_vector(vector) for vector in rng.normal(0, 0.01, (len(poses), 3))])
    return poses @ from_parts(turns, rng.normal(0, 0.02, (len(poses), 3)))


def test_known_noise_is_measured_in_any_frame_and_unit(evaluate):
    figures = evaluate(ELSEWHERE.apply(noisy(CAMERAS)), CAMERAS)
    assert figures["scale"] == pytest.approx(5, rel=1e-3)
    assert figures["ate_rmse_m"] == pytest.approx(0.02 * 3**0.5, rel=0.1)
    assert figures["rpe_rmse_m"] == pytest.approx(0.02 * 6**0.5, rel=0.1)
    assert figures["rpe_rmse_deg"] == pytest.approx(np.degrees(0.01 * 6**0.5), rel=0.1)


@pytest.mark.parametrize(("align", "step"), [("sim3", 1), ("se3", 7), ("none", 1)])
def test_ate_and_rpe_agree_with_evo(evaluate, tmp_path, align, step):
    metrics = pytest.importorskip("evo.core.metrics")
    from evo.tools.file_interface import read_tum_trajectory_file

    figures = evaluate(ELSEWHERE.apply(noisy(CAMERAS)), CAMERAS, "--align", align, "--rpe-step", step)
    truth, estimate = (
        read_tum_trajectory_file(tmp_path / f"{name}.tum") for name in ("truth", "estimate")
    )
    if align != "none":
        estimate.align(truth, correct_scale=align == "sim3")
    for name, metric in {
        "ate_rmse_m": metrics.APE(metrics.PoseRelation.translation_part),
        "rpe_rmse_m": metrics.RPE(metrics.PoseRelation.translation_part, step),
        "rpe_rmse_deg": metrics.RPE(metrics.PoseRelation.rotation_angle_deg, step),
    }.items():
        metric.process_data((truth, estimate))
        assert figures[name] == pytest.approx(
            metric.get_statistic(metrics.StatisticsType.rmse), rel=1e-6
        )


def test_an_antenna_is_compared_at_its_lever_arm_and_its_own_times(evaluate, tmp_path):
    write_vehicle(tmp_path / "vehicle.yaml", Vehicle())
    wavy = np.array([from_xy_yaw(x, np.sin(x / 2), np.arctan(np.cos(x / 2) / 2)) for x in STAMPS - 50])
    times = STAMPS[:-1] + 0.03
    places = (Trajectory(STAMPS, wavy).at(times) @ [-0.4, 0.3, 1.5, 1])[:, :3]
    antenna = Trajectory(times, from_parts(np.tile(np.eye(3), (len(times), 1, 1)), places))
    estimate = ELSEWHERE.apply(wavy @ Vehicle().base_from_camera)

    assert evaluate(estimate, antenna)["ate_rmse_m"] > 0.1
    assert evaluate(estimate, antenna)["rpe_rmse_m"] is None
    for options in (
        ("--vehicle", tmp_path / "vehicle.yaml", "--lever-arm", -0.4, 0.3, 1.5),
        ("--lever-arm", -1.55, 0.3, 0.4),
    ):
        assert evaluate(estimate, antenna, *options)["ate_rmse_m"] < 0.002


def test_kitti_poses_take_their_stamps_from_times_txt(evaluate, tmp_path, capsys):
    from_first = invert(CAMERAS[0]) @ CAMERAS
    np.savetxt(tmp_path / "00.txt", from_first[:, :3].reshape(-1, 12), "%e")
    assert evaluate(CAMERAS, tmp_path / "00.txt") == 2
    assert "times.txt" in capsys.readouterr().err

    np.savetxt(tmp_path / "times.txt", STAMPS, "%e")
    assert (
        evaluate(BODY_FROM_OPTICAL @ from_first, tmp_path / "00.txt", "--align", "none")["ate_max_m"]
        < 1e-4
    )


def test_the_lateral_error_and_its_coverage_leave_out_the_drift_of_the_map(
    evaluate, hall_route, tmp_path
):
    taught = hall_route.trajectory
    save_route(hall_route, tmp_path / "a.route")
    drifted = taught.poses.copy()
    drifted[:, 1, 3] += 0.0005 * drifted[:, 0, 3] ** 2
    aside = invert(MOUNT) @ from_xy_yaw(0, 0.3, 0) @ MOUNT
    errors = np.where(np.arange(len(taught)) % 4, 0.01, -0.03)
    seen = [
        pose @ aside @ invert(MOUNT) @ from_xy_yaw(0, e, 0) @ MOUNT
        for pose, e in zip(taught.poses, errors, strict=True)
    ]
    records = [
        FrameRecord(t + 99, "ok", 80, 4.0, pose, {"lateral_sigma": 0.012})
        for t, pose in zip(taught.stamps, seen, strict=True)
    ]
    RunFolder(tmp_path / "run").write_log(RunLog(("lateral_sigma",), records))
    truth = Trajectory(
        np.append(taught.stamps, taught.stamps + 99), np.concatenate([drifted, drifted @ aside])
    )

    figures = evaluate(tmp_path / "run", truth, "--route", tmp_path / "a.route")
    assert figures["lateral_bias_m"] == pytest.approx(0, abs=0.003)
    assert figures["lateral_std_m"] == pytest.approx(errors.std(), abs=0.002)
    assert figures["coverage_90"] == pytest.approx(0.75, abs=0.04)
    assert figures["median_ms"] == 4
    assert (
        figures["reconstruction_error_m"]
        == evaluate(tmp_path / "a.route", truth)["reconstruction_error_m"]
        > 0.005
    )


def test_a_straight_drive_gives_a_result_and_a_motionless_one_an_explanation(evaluate, capsys):
    straight = np.array([from_xy_yaw(x, 0, 0) for x in STAMPS]) @ BODY_FROM_OPTICAL
    assert evaluate(ELSEWHERE.apply(straight), straight)["ate_max_m"] < 1e-4
    still = np.tile(np.eye(4), (len(STAMPS), 1, 1))
    assert evaluate(still, still, "--align", "none")["ate_max_m"] == 0
    assert evaluate(still, straight) == 2
    assert "does not move" in capsys.readouterr().err
    assert evaluate(Trajectory(STAMPS + 1e6, straight), straight) == 2
    assert "too few times in common" in capsys.readouterr().err
