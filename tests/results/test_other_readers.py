"""xarray, with either engine, and h5dump read every kind of result, and see what h5py sees."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from stochcli import datasets
from stochcli.datasets import DATASETS
from stochcli.results.hdf5 import layout
from tests.ensembles import FAILING, MODEL
from tests.sbml_models import event, reaction, sbml, species

STAGES = """
begin seed species
  A() 20
end seed species
begin observables
  Molecules Left A()
end observables
begin reaction rules
  A() -> 0 1
end reaction rules
generate_network()
simulate({method=>"ssa",t_end=>1,n_steps=>2,suffix=>"first"})
simulate({method=>"ssa",t_end=>1,n_steps=>2})
"""
FILES = {
    "m.net": MODEL,
    "failing.net": FAILING,
    "bare.net": MODEL.partition("begin groups")[0],
    "m.xml": sbml([species("time", 9)], [reaction("R", "time ->", "1")], events=[event("true", time="2")]),
    "out.bngl": STAGES,
    "p.toml": "[division]\nperiod = 0.3\n",
}
RUN = "--t-end 1 --n-steps 2 --replicates 8 --seed 1"
KINDS = {
    "plain": [f"simulate m.net {RUN}"],
    "one value": ["simulate m.net --times 1 --observe Made --method ode"],
    "scan": [f"simulate m.net {RUN} --scan k=1,2 --scan A(s,t)=3,4 --save-species"],
    "no observables": [f"simulate bare.net {RUN}"],
    "failed": [f"simulate failing.net {RUN} --scan k=10,1000"],
    "stopped": [f"simulate m.net {RUN} --stop-when Made>50"],
    "dividing": [f"simulate m.net {RUN} --protocol p.toml"],
    "diagnostics": [f"simulate m.net {RUN} --method psa --diagnostics"],
    "sbml": [f"simulate m.xml {RUN}"],
    "shard": [f"simulate m.net {RUN} --shard 1/3"],
    "empty shard": [f"simulate m.net {RUN} --shard 9/10"],
    "merged": [*(f"simulate m.net {RUN} --shard {i}/2 -o {i}.h5" for i in "01"), "merge 0.h5 1.h5"],
    "extended": [f"simulate m.net {RUN} -o out.h5", f"simulate m.net {RUN} --replicates 9 --resume"],
    "rerun": [f"simulate m.net {RUN}", "rerun m.h5 --replicate 3"],
    "later stage": ["run out.bngl --replicates 3"],
}


@pytest.fixture(params=KINDS)
def result(request, cli):
    for name, text in FILES.items():
        Path(name).write_text(text)
    *earlier, last = KINDS[request.param]
    for command in (*earlier, last if last.startswith("run") else f"{last} -o out.h5"):
        assert cli(*command.split()).status == (request.param == "failed")
    return Path("out.h5")


def test_other_readers_see_what_h5py_sees(result):
    for engine in ("netcdf4", "h5netcdf"):
        check_xarray(result, engine)
    if shutil.which("h5dump"):
        check_h5dump(result)


def check_xarray(result, engine):
    dataset = xarray.load_dataset(result, engine=engine)
    with h5py.File(result) as file:
        assert dataset.attrs["seed"] == file.attrs["seed"]
        for name in file.keys() - {layout.PROVENANCE}:
            stored = file[name].asstr() if file[name].dtype == object else file[name]
            assert dataset[name].dims == (DATASETS[name].axes if name in DATASETS else (name,))
            np.testing.assert_array_equal(dataset[name].values, stored[...])


def check_h5dump(result):
    whole = subprocess.run(["h5dump", result], capture_output=True, text=True)
    assert (whole.returncode, whole.stderr) == (0, "")
    subprocess.run(
        ["h5dump", "-d", "end_time", "-b", "LE", "-o", "raw", result], capture_output=True, check=True
    )
    with h5py.File(result) as file:
        assert all(f'"{name}"' in whole.stdout for name in file)
        assert Path("raw").read_bytes() == file[datasets.END_TIME][...].tobytes()
