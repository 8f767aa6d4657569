"""Kernels still compile when Numba's private methods are not those that ``linking`` expects."""

import numba
import numpy as np
import pytest

from latent_hsgp.engines.compiled import linking
from latent_hsgp.engines.compiled.simd import load, total


def test_the_installed_numba_can_link_and_passes_the_trial(monkeypatch):
    assert linking.can_link()
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    assert linking.can_link()


def test_a_missing_or_changed_method_is_noticed(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(linking, "_PRIVATE", ((linking.JITCodeLibrary, "_renamed"),))
        assert not linking.can_link()
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    monkeypatch.setattr(linking._Unexecuted, "_finalize_final_module", lambda self, new: None)
    assert not linking.can_link()


@pytest.mark.parametrize("linked", [True, False])
def test_both_routes_compile_vector_code(linked, monkeypatch, tmp_path):
    monkeypatch.setattr(linking, "_LINKING", linked)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    squares = linking.link_only(_nrt=False)(lambda values: load(values, 0) * load(values, 0))

    @linking.entry_point
    def sum_of_squares(values):
        return total(squares(values))

    assert sum_of_squares(np.arange(8.0)) == 140
    assert (squares._compiler.pipeline_class is linking._LinkOnly) == linked
