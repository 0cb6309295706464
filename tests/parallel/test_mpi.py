"""Real `mpiexec` jobs on this machine."""

import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from random_problems import draw, reference, side_by_side
from structured import families
from structured.model import COUNT, FLOW, MONEY, SIZE
from support import COMMAND, INSTANCES, run

from smps_adaptive import evaluate, read_smps, read_solution, solve, write_smps

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}")
NETWORK, FACILITY = INSTANCES / "network", INSTANCES / "facility"
LONG_SOLVE = ["solve", NETWORK, "--sample", 50000, "--method", "single", "--plain", "--mpi", "--json"]

pytestmark = pytest.mark.skipif(not MPIEXEC or not find_spec("mpi4py"), reason="mpiexec or mpi4py is not installed")


def start(ranks, *arguments, command=COMMAND, **options):
    words = [MPIEXEC, "-n", *map(str, (ranks, *command, *arguments))]
    return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=-1, stderr=-1, text=True, **options)


def finish(job):
    try:
        output, errors = job.communicate(timeout=120)
    finally:
        job.terminate()
    return job.returncode, output, errors


def result_of(ranks, *arguments, code=0):
    ended, output, errors = finish(start(ranks, *arguments, "--mpi", "--json"))
    assert ended == code, errors
    return json.loads(output)


def results_of(ranks, *commands, first=""):
    """`result_of` each command, from one job: starting the ranks takes longer than a small solve."""
    program = f"""{first}\nif True:
        import json, sys
        from smps_adaptive.cli.commands import run
        from smps_adaptive.cli.process import run_as_job
        sys.exit(run_as_job(lambda: max(map(run, json.loads(sys.argv[1])))))"""
    words = json.dumps([[*map(str, command), "--mpi", "--json"] for command in commands])
    ended, output, errors = finish(start(ranks, words, command=[sys.executable, "-c", program]))
    assert ended == 0, errors
    return json.loads("[" + output.replace("}\n{", "},{") + "]")


SOLVES_BY_RANKS = {
    1: [("network", {})],
    2: [
        ("network", {"sample": 5000, "seed": 3}),
        ("network", {"method": "multi", "cvar": 0.8}),
        ("network", {"method": "gapm"}),
        ("facility", {"solver": "gurobi"}),
    ],
    3: [
        ("network", {"method": "adaptive-single"}),
        ("capacity", {"method": "single"}),
        ("facility", {"cvar": 0.9}),
        ("reservoir", {}),
        ("newsvendor", {"sample": 2}),
    ],
}


@pytest.mark.parametrize("ranks", SOLVES_BY_RANKS)
def test_ranks_reach_the_serial_optimum(ranks):
    solves = SOLVES_BY_RANKS[ranks]
    commands = [
        ["solve", INSTANCES / instance, *(f"--{name}={value}" for name, value in options.items())]
        for instance, options in solves
    ]
    for (instance, options), result in zip(solves, results_of(ranks, *commands), strict=True):
        serial = solve(read_smps(INSTANCES / instance), **options)
        assert result["objective"] == pytest.approx(serial.objective, rel=serial.options["gap"]), (instance, options)
        assert result["scenarios"] == serial.scenarios, (instance, options)


def test_a_search_over_boxes(tmp_path):
    models, tidy = [families.draw(seed) for seed in (8, 9, 19)], dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)
    commands = []
    for number, model in enumerate(models):
        write_smps(model.problem(tidy), stem := tmp_path / f"model{number}")
        commands.append(["solve", stem, *(f"--{name.replace('_', '-')}={value}" for name, value in model.risk.items())])
    for model, result in zip(models, results_of(2, *commands), strict=True):
        optimum = model.reference()[1] * (-1 if model.maximize else 1)
        assert (result["method"], result["objective"]) == ("adaptive", pytest.approx(optimum, rel=1e-4))


def test_level_steps_probing_and_blocks(tmp_path):
    as_if_large = """if True:
        from functools import partial
        from smps_adaptive.cli import solve as command
        from smps_adaptive.methods.policies import BlockThetas, Policies, Probing
        from smps_adaptive.subproblems import block_cuts, passes
        policies = Policies(large_nonzeros=0, probing=Probing(least_groups=2), block_thetas=BlockThetas(1))
        command.solve_with = partial(command.solve_with, policies=policies)
        def marking(owner, name):
            method = getattr(owner, name)
            setattr(owner, name, lambda *given: open(f"{FOLDER}/{name}", "w").close() or method(*given))
        marking(passes.PassMembers, "of_groups"), marking(block_cuts.CutBlocks, "split")"""
    cases, power = [side_by_side(seed) for seed in (2, 4)], INSTANCES / "power"
    for number, case in enumerate(cases):
        write_smps(case.problem(), tmp_path / f"model{number}")
    commands = [["solve", path, "--method=multi"] for path in (tmp_path / "model0", tmp_path / "model1", power)]
    results = results_of(2, *commands, first=f"FOLDER = {str(tmp_path)!r}\n{as_if_large}")
    optima = [*(reference(case)[1] for case in cases), solve(read_smps(power), method="de").objective]
    assert [result["objective"] for result in results] == pytest.approx(optima, rel=1e-6)
    assert [result["message"] for result in results] == [None] * 3
    assert (tmp_path / "of_groups").exists() and (tmp_path / "split").exists()


def test_integer_recourse_the_value_of_information_and_the_serial_sample_in_evaluate(tmp_path):
    case, solution, instance = draw(601, integer_second=True), tmp_path / "x.sol", INSTANCES / "newsvendor"
    write_smps(case.problem(), tmp_path / "model")
    integer, informed, result = results_of(
        3,
        ["solve", tmp_path / "model"],
        ["solve", instance, "--sample", 50, "--solution", solution, "--value-of-information"],
        ["evaluate", instance, "--solution", solution, "--sample", 1000],
    )
    assert integer["method"] == "adaptive"
    assert integer["objective"] == pytest.approx(reference(case)[1], rel=1e-4)
    assert informed["evpi"] > 0
    serial = evaluate(read_smps(instance), read_solution(solution), sample=1000)
    assert result["confidence_interval"] == pytest.approx(serial.confidence_interval, rel=1e-9)


def test_a_checkpoint_resumes_on_other_numbers_of_ranks(tmp_path):
    arguments = ["solve", NETWORK, "--sample", 300, "--plain", "--checkpoint", tmp_path / "saved"]
    assert result_of(2, *arguments, "--max-iterations", 1, code=4)["iterations"] == 1
    assert result_of(3, *arguments, "--max-iterations", 1, code=4)["iterations"] == 2
    resumed = solve(read_smps(NETWORK), sample=300, plain=True, checkpoint=tmp_path / "saved")
    assert resumed.objective == pytest.approx(solve(read_smps(NETWORK), sample=300).objective, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["missing"], "no file"), ([NETWORK, "--method", "de"], "cannot use --mpi"), (["--nonsense"], "No such option")],
)
def test_bad_input_is_said_once(arguments, cause):
    code, output, errors = finish(start(2, "solve", *arguments, "--mpi"))
    assert (code, output, errors.count(cause)) == (2, "", 1)


@pytest.mark.parametrize(("rank", "ranks"), [(0, 2), (1, 3)])
def test_an_exception_on_one_rank_ends_the_job(rank, ranks):
    program = f"""if True:
        from mpi4py import MPI
        from smps_adaptive.cli.main import main
        from smps_adaptive.parallel import shard
        if MPI.COMM_WORLD.rank == {rank}:
            shard.run_pass = lambda *arguments: 1 / 0
        main()"""
    code, _, errors = finish(start(ranks, "solve", NETWORK, "--mpi", command=[sys.executable, "-c", program]))
    assert (code, errors.count(f"rank {rank} failed: ZeroDivisionError")) == (1, 1)


def test_a_lost_rank_ends_the_job():
    job = start(2, *LONG_SOLVE)
    next(line for line in job.stderr if "iteration" in line)
    ranks = [child for child in psutil.Process(job.pid).children(recursive=True) if not child.children()]
    ranks[-1].kill()
    assert finish(job)[0] != 0
    psutil.wait_procs(ranks, timeout=5)
    assert all(not rank.is_running() or rank.status() == psutil.STATUS_ZOMBIE for rank in ranks)


def test_an_interrupt_stops_every_rank_and_gives_a_result():
    job = start(2, *LONG_SOLVE)
    next(line for line in job.stderr if "iteration" in line)
    job.send_signal(signal.SIGINT)
    _, output, _ = finish(job)
    assert json.loads(output[output.index("{") :])["status"] == "interrupted"


def test_a_time_limit():
    assert result_of(3, *LONG_SOLVE[:-2], "--sample", 300000, "--time-limit", 1, code=4)["status"] == "time_limit"


def test_ranks_without_a_kernel_say_so_once():
    program = """if True:
        import os
        from mpi4py import MPI
        from smps_adaptive.cli.main import main
        if MPI.COMM_WORLD.rank:
            os.environ["NUMBA_DISABLE_JIT"] = "1"
        main()"""
    arguments = ["solve", INSTANCES / "newsvendor", "--sample", 6000, "--mpi"]
    code, _, errors = finish(start(3, *arguments, command=[sys.executable, "-c", program]))
    assert (code, errors.count("note: the scenario kernel is not available")) == (0, 1)


@pytest.mark.parametrize(("level", "expected"), [("funneled", (2, 1)), ("serialized", (0, 0))])
def test_mpi_must_take_calls_from_any_thread(level, expected):
    environment = os.environ | {"MPI4PY_RC_THREAD_LEVEL": level}
    code, _, errors = finish(start(2, "solve", INSTANCES / "farmer", "--mpi", env=environment))
    assert (code, errors.count("MPI_THREAD_SERIALIZED")) == expected


def test_tasks_of_srun_that_do_not_see_each_other_are_refused():
    task = os.environ | {"SLURM_STEP_NUM_TASKS": "2"}
    first, second = (run("solve", NETWORK, "--mpi", env=task | {"SLURM_PROCID": rank}) for rank in "01")
    assert (first.returncode, first.stdout, "srun --mpi" in first.stderr) == (2, "", True)
    assert second.stdout + second.stderr == ""


def test_mpiexec_without_the_flag_warns():
    code, _, errors = finish(start(2, "solve", INSTANCES / "farmer", "--quiet"))
    assert (code, errors.count("without --mpi")) == (0, 1)


def test_the_flag_without_mpi4py_says_what_to_install():
    program = "import sys; sys.modules['mpi4py'] = None; from smps_adaptive.cli.main import main; main()"
    code, _, errors = finish(start(2, "solve", NETWORK, "--mpi", command=[sys.executable, "-c", program]))
    assert (code, errors.count("[mpi]")) == (2, 1)
