"""Ensembles on a GPU: each thread takes one replicate through the driver and protocol stepper of a core.

rounds.py                 the engine: rejection sampling, in rounds that keep a warp's threads in step
fluctuation_intervals.py  its state, and the intervals, bounds and slots of a round
memory.py                 where each thread's structs lie
lowering.py               how a GPU reads them; emulation.py does the same for numba's CUDA simulator
translation.py            makes device functions of the helpers and routines
launch.py                 the kernel
device.py                 finds the GPU, or says why there is none
batch.py                  replicates that run side by side: loading, launching and fetching
"""
