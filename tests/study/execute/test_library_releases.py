"""A release of cloudpickle or Dask that drops a private name is named, with what is lost."""

import cloudpickle
import pytest

from simstudy import InputError
from tests.study.execute.remote.executors import dask_client
from tests.study.toys import run_method

pytestmark = pytest.mark.slow


def mean(y, rng):
    return y.mean()


def test_without_cloudpickles_table_of_globals_a_study_runs_in_this_process(monkeypatch, capsys):
    expected = run_method(lambda y, rng: mean(y, rng), out="before")
    start = cloudpickle.Pickler.__init__

    def without_the_table(self, *arguments, **keys):
        start(self, *arguments, **keys)
        del self.globals_ref

    monkeypatch.setattr(cloudpickle.Pickler, "__init__", without_the_table)
    assert run_method(lambda y, rng: mean(y, rng))["bias"].item() == expected["bias"].item()
    said = capsys.readouterr().err
    assert "unguarded against crashes" in said
    assert f"with cloudpickle {cloudpickle.__version__}" in said


def test_a_dask_executor_that_hides_its_client_is_refused():
    distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")
    executor = distributed.cfexecutor.ClientExecutor(None)
    del executor._client
    with pytest.raises(InputError, match=f"with distributed {distributed.__version__} .* pass the client itself"):
        run_method(mean, executor=executor)


@pytest.mark.parametrize("replacement", [None, lambda self, name: None], ids=["gone", "without comm"])
def test_a_scheduler_that_cannot_clean_up_still_runs_the_study(replacement, monkeypatch, capsys):
    with dask_client(workers=1) as client:
        monkeypatch.setattr("distributed.Scheduler.unregister_worker_plugin", replacement)
        assert run_method(lambda y, rng: 0.5, executor=client, M=4)["n"].item() == 4
    assert "drop the study if this process dies with distributed 20" in capsys.readouterr().err
