import shutil

import h5py
import pytest

from stochcli.results.hdf5 import writer
from tests.ensembles import SCAN, SMALL, arrays, assert_same

pytestmark = pytest.mark.usefixtures("small_model")


def run_shards(cli, options, total):
    for number in range(total):
        assert cli("simulate", *options, "--shard", f"{number}/{total}", "-o", f"{number}.h5").status == 0
    return [f"{number}.h5" for number in range(total)]


@pytest.mark.parametrize(
    ("options", "total", "tile"),
    [
        (SCAN, 4, 2**20),
        (SCAN, 4, 70),
        ((*SMALL, "--replicates", 3), 5, 3),
        ((*SMALL, "--scan", "k=lin:1:9:9"), 4, 25),
        ((*SMALL, "--scan", "k=1,2,3,4,5", "--replicates", 2), 7, 2**20),
    ],
)
def test_shards_merge_into_the_whole_run(cli, monkeypatch, options, total, tile):
    monkeypatch.setattr(writer, "_COPIED_AT_ONCE", tile)
    monkeypatch.setattr(writer, "_MOST_OPEN", 3)
    cli("simulate", *options)
    assert cli("merge", *reversed(run_shards(cli, options, total)), "-o", "all.h5").status == 0
    assert_same("m.h5", "all.h5")


def test_shards_keep_their_indices_and_extend(cli):
    run_shards(cli, (*SMALL, "--replicates", 8), 2)
    assert arrays("1.h5")["replicate"].tolist() == [1, 3, 5, 7]
    cli("merge", "0.h5", "1.h5", "-o", "early.h5")
    cli("simulate", *SMALL, "--replicates", 21, "--resume", "-o", "early.h5")
    cli("merge", *run_shards(cli, (*SMALL, "--replicates", 21, "--resume"), 2), "-o", "late.h5")
    cli("simulate", *SMALL, "--replicates", 21)
    assert "--seed 7 --replicates 21 --resume -o late.h5\n" in cli("info", "late.h5").out
    assert_same("m.h5", "early.h5")
    assert_same("m.h5", "late.h5")


def test_a_shard_is_not_extended_into_another_share(cli):
    options = (*SMALL, "--scan", "k=1,2,3,4", "--shard", "1/2", "--resume")
    cli("simulate", *options)
    assert "merge the shards first" in cli("simulate", *options, "--replicates", 20).err


def test_refusals(cli, tmp_path):
    options = (*SMALL, "--replicates", 12)
    parts = run_shards(cli, options, 6)
    cli("simulate", *options, "--shard", "1/6", "--seed", 8, "-o", "seed.h5")
    cli("simulate", *options, "--shard", "1/5", "-o", "five.h5")
    cli("simulate", *options)
    for name in ("copy.h5", "stream.h5", "pending.h5"):
        shutil.copy("5.h5", name)
    with h5py.File("stream.h5", "r+") as stream, h5py.File("pending.h5", "r+") as pending:
        stream.attrs["stream_version"] = 0
        pending["status"][0, 1] = 0
    for given, message in [
        (["0.h5", "2.h5"], "missing shards 1,3-5 of 6"),
        ([*parts, "copy.h5"], "duplicate"),
        (["0.h5", "seed.h5"], "--seed: 8 against 7"),
        (["0.h5", "five.h5"], "the number of shards"),
        (["0.h5", "stream.h5"], "stream_version"),
        ([*parts[:5], "pending.h5"], "unfinished shard 5 (pending.h5)"),
        (["m.h5"], "not a shard"),
        (["m.net"], "not an HDF5 file"),
    ]:
        outcome = cli("merge", *given, "-o", "all.h5")
        assert outcome.status == 2 and message in outcome.err
    assert not (tmp_path / "all.h5").exists()
    assert "already exists" in cli("merge", *parts, "-o", "m.h5").err
    assert "is an input" in cli("merge", *parts, "-o", "0.h5", "--overwrite").err
