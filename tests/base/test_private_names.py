"""A private name that a library has dropped gives a message that names the library and its version."""

import joblib
import pytest

from simstudy import InputError
from simstudy.base.private_names import incompatibility, private_names_of


@pytest.mark.parametrize("use", ["from joblib import _gone", "joblib._gone", "joblib.cpu_count(_gone=1)"])
def test_a_changed_name_is_blamed_on_the_installed_version(use):
    with pytest.raises(InputError) as refusal, private_names_of("joblib", "start its workers"):
        exec(use)
    assert str(refusal.value).startswith(f"simstudy cannot start its workers with joblib {joblib.__version__} (")
    assert "_gone" in str(refusal.value)
    assert str(refusal.value).endswith("Upgrade simstudy, or install an earlier joblib.")


def test_other_errors_pass():
    with pytest.raises(OSError, match="disk"), private_names_of("joblib", "start its workers"):
        raise OSError("disk")


def test_a_library_without_metadata_is_still_named():
    assert "with not-installed of unknown version (why)" in incompatibility("not-installed", "run", "why")
