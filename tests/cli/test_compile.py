"""`viewsynth compile`, without the minutes that all of it takes."""

from click.testing import CliRunner

from viewsynth import kernel
from viewsynth.api import jobs
from viewsynth.cli import commands, progress, sample_jobs
from viewsynth.engine.plan import Plan
from viewsynth.errors import InputError
from viewsynth.job import presets
from viewsynth.kernels import compile_listeners


def test_every_sample_job_is_valid_and_every_stage_of_the_presets_is_in_one(monkeypatch):
    planned, wanted = set(), set()

    def plan_only(document):
        job = jobs.job_of(document, (), jobs.registry_of(()))
        with Plan(job, 1) as plan:
            plan.outputs(plan.span(None), 1)
            planned.update(step.name for step in plan.steps)
        if document["chain"] in list(presets()):
            wanted.update(step.name for step in job.chain)

    assert sample_jobs.run is jobs.run  # it keeps the real one, to make its inputs
    monkeypatch.setattr(jobs, "run", plan_only)
    result = CliRunner().invoke(commands, ["compile"], catch_exceptions=False)
    assert result.exit_code == 0 and "ready" in result.stdout
    assert {"depth.match", "fill.exemplar", "demosaic.directional"} <= wanted <= planned


def test_it_stops_if_nothing_can_be_kept(monkeypatch):
    monkeypatch.setattr(sample_jobs, "sample_jobs", lambda _: kernel(eval("lambda: 1"))())
    error = CliRunner().invoke(commands, ["compile"]).exception
    assert isinstance(error, InputError) and "NUMBA_CACHE_DIR" in str(error)


def test_the_notice_comes_once_however_many_runs_had_no_need_of_it(capsys):
    for _ in range(3):
        progress.announce_compiling()
    for _ in range(2):
        for listener in tuple(compile_listeners):
            listener(True)
    assert capsys.readouterr().err.count("compiling") == 1
