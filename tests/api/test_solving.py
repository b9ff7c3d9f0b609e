import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import rrdpo
from rrdpo.double_oracle import solver
from rrdpo.settings.solve import resolve_settings
from support import tiny
from support.processes import family, titled, wait_for

pytestmark = pytest.mark.usefixtures("private_ray")


@pytest.fixture(scope="module")
def problem():
    return rrdpo.build_problem(tiny.PROBLEM)


@pytest.fixture(scope="module")
def undisturbed(problem):
    """The plan as one process makes it, with no Ray and no checkpoints."""
    return solver.run(problem, resolve_settings(overrides=tiny.SETTINGS), 5).to_files()


def test_every_oracle_gives_on_two_workers_what_it_gives_in_one_process(problem):
    brief = {"epochs": 2, "lambda_freeze_epochs": 0}
    settings = tiny.SETTINGS | {"neural_iterations": 1, "learning": True, "checks": 1}
    settings |= {"rlvmid_policies": 1, "ddlpo": brief, "maddlpo": brief}
    alone = solver.run(problem, resolve_settings(overrides=settings), 5)
    assert rrdpo.solve(problem, 5, settings=settings).to_files() == alone.to_files()
    assert "RLvMid" in alone.summary["worst_case_regret"]


def test_a_solve_that_is_stopped_after_every_step_ends_the_same(problem, undisturbed, tmp_path):
    starts = []

    def stop_after_one_step(progress):
        if len(starts) == attempt:
            starts.append(progress.done)
        else:
            raise KeyboardInterrupt

    for attempt in range(20):  # noqa: B007
        try:
            plan = rrdpo.solve(
                problem, 5, settings=tiny.SETTINGS, out=tmp_path, on_progress=stop_after_one_step
            )
            break
        except KeyboardInterrupt:
            pass
    assert len(starts) > 3
    assert starts == list(range(len(starts)))
    assert plan.to_files() == undisturbed
    assert {path.name for path in tmp_path.iterdir()} == {*undisturbed, "solve.json", "timing.json"}


# An orchestrator runs two methods at once, and is named after whichever began last.
@pytest.mark.parametrize("victim", ["ray::run_job", "ray::Orchestrator."])
def test_kill_9_of_a_busy_process_changes_nothing(problem, undisturbed, victim):
    def kill_one():
        process = wait_for(lambda: titled(family(), victim))[0]
        process.kill()

    with ThreadPoolExecutor(1) as pool:
        killing = pool.submit(kill_one)
        while not killing.done():
            assert rrdpo.solve(problem, 5, settings=tiny.SETTINGS).to_files() == undisturbed
        killing.result()


def test_another_problem_seed_or_setting_is_refused_with_the_cause(problem, tmp_path):
    rrdpo.solve(problem, 5, settings=tiny.SETTINGS, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other = rrdpo.build_problem(tiny.PROBLEM | {"seed": 1})
    for changed, seed, settings, cause in [
        (other, 5, {}, "problem is"),
        (problem, 6, {}, "seed is 5 there and 6 here"),
        (problem, 5, {"iterations": 3}, "settings.iterations is 2 there and 3 here"),
    ]:
        with pytest.raises(rrdpo.InputError, match=cause):
            rrdpo.solve(changed, seed, settings=tiny.SETTINGS | settings, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert json.loads(before[tmp_path / "solve.json"])["versions"]["ray"]


def test_an_audit_is_fresh_unless_it_is_given_a_seed(undisturbed):
    plan = rrdpo.Plan.from_files(undisturbed, "here")
    first, second = rrdpo.audit(plan).summary, rrdpo.audit(plan).summary
    assert first["audit_seed"] != second["audit_seed"]
    assert rrdpo.audit(plan, seed=first["audit_seed"]).summary == first
    with pytest.raises(rrdpo.InputError, match="made for other arms"):
        rrdpo.audit(plan, rrdpo.build_problem(tiny.PROBLEM | {"arms": 3}))


@pytest.mark.parametrize("seed", [-1, 0.5, None, True])
def test_a_bad_seed_is_refused(problem, seed):
    with pytest.raises(rrdpo.InputError, match="seed"):
        rrdpo.solve(problem, seed)


def test_a_path_in_place_of_a_problem_is_refused():
    with pytest.raises(rrdpo.InputError, match="load_problem"):
        rrdpo.solve("problem.yaml")
