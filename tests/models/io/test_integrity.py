"""Saved results survive signals, and damage to them is found."""

import os
import signal
import subprocess
import sys

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from latent_hsgp.io import checksum, netcdf, scratch

BLOCK = 4096


def tree_of(version):
    values = np.random.default_rng(0).normal(size=(2, 3000))
    tree = xr.DataTree.from_dict({f"g{k}": xr.Dataset({"v": ("n", values[k])}) for k in (0, 1)})
    tree.attrs = {"format_version": version, "latent_hsgp_version": "0"}
    return tree


@pytest.fixture
def saved(tmp_path):
    netcdf.write_tree(tree_of(2), path := tmp_path / "saved.nc", overwrite=False)
    return path


def test_every_zeroed_block_is_refused(saved):
    content = saved.read_bytes()
    for start in range(0, len(content), BLOCK):
        block = content[start : start + BLOCK]
        if any(block):
            saved.write_bytes(content[:start] + bytes(len(block)) + content[start + BLOCK :])
            with pytest.raises(ValueError, match=r"is damaged.*does not match its checksum"):
                netcdf.read_tree(saved, {None: 2})


def test_a_file_without_its_checksum_does_not_pass_for_an_old_one(saved):
    content = saved.read_bytes()
    saved.write_bytes(content[: -len(checksum.trailer(b""))])
    with pytest.raises(ValueError, match="checksum is missing"):
        netcdf.read_tree(saved, {None: 2})
    saved.write_bytes(content)
    with h5netcdf.File(saved, "r+") as file:
        file["g0/v"][0] = 1
    with pytest.raises(ValueError, match="changed by another program"):
        netcdf.read_tree(saved, {None: 2})


def test_earlier_versions_open_and_other_readers_ignore_the_checksum(saved, tmp_path):
    tree_of(1).to_netcdf(old := tmp_path / "old.nc", engine="h5netcdf")
    xr.testing.assert_identical(netcdf.read_tree(old, {None: 3}), tree_of(1))
    xr.testing.assert_identical(netcdf.read_tree(saved, {None: 3}), tree_of(2))
    with xr.open_datatree(saved) as plain:
        xr.testing.assert_identical(plain, tree_of(2))
    with pytest.raises(ValueError, match="upgrade latent-hsgp"):
        netcdf.read_tree(saved, {None: 1})
    assert not checksum.verify(old)


@pytest.mark.parametrize(("owner", "step"), [(h5netcdf.File, "flush"), (os, "fsync")])
def test_ctrl_c_is_raised_and_leaves_the_earlier_file(saved, monkeypatch, owner, step):
    usual, before = getattr(owner, step), saved.read_bytes()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, interrupted)
        with pytest.raises(KeyboardInterrupt):
            netcdf.write_tree(tree_of(1), saved, overwrite=True)
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before


def signalled_while_writing(folder, number):
    """Run the module alone, which spares importing the numerical libraries."""
    code = (
        "import os, pathlib, runpy, sys\n"
        "module = runpy.run_path(sys.argv[1])\n"
        "with module['scratch_folder'](pathlib.Path(sys.argv[2])) as folder:\n"
        "    (folder / 'draft').write_text('half')\n"
        f"    os.kill(os.getpid(), {int(number)})\n"
    )
    command = [sys.executable, "-c", code, scratch.__file__, folder]
    return subprocess.run(command, check=False).returncode


def test_termination_leaves_no_folder(tmp_path):
    assert signalled_while_writing(tmp_path, signal.SIGTERM) == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_later_save_clears_only_what_a_dead_process_left(tmp_path):
    (unrelated := tmp_path / ".latent-hsgp-mine").mkdir()
    with scratch.scratch_folder(tmp_path) as kept:
        scratch.keep(kept)
    with scratch.scratch_folder(tmp_path) as live:
        assert signalled_while_writing(tmp_path, signal.SIGKILL) == -signal.SIGKILL
        assert len(list(tmp_path.iterdir())) == 4
        netcdf.write_tree(tree_of(2), path := tmp_path / "saved.nc", overwrite=False)
        assert set(tmp_path.iterdir()) == {unrelated, kept, live, path}
