import sys

import scipy
from command import mono_nav


def test_a_missing_or_old_library_is_named_with_its_remedy(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(scipy, "__version__", "1.8.0")
    assert mono_nav("doctor") == 1
    report = capsys.readouterr().out
    assert "apt install python3-numba" in report
    assert "1.8.0 is too old; pip install 'scipy>=1.11'" in report
