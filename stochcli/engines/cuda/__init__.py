"""Ensembles on a GPU: each thread takes one replicate through the same driver and conductor as a core does.

rounds.py       the engine: thinning, in rounds that keep a warp's threads in step
boxes.py        its state, and the boxes, bounds and slots of a round
memory.py       where each thread's structs lie
lowering.py     how a card reads them; emulation.py does the same for numba's CUDA simulator
translation.py  makes device functions of the helpers and routines
launch.py       the kernel
card.py         finds the GPU, or says why there is none
wave.py         replicates that run side by side: loading, launching and fetching
"""
