#!/bin/bash
# One run on many nodes, into one file:
#
#     sbatch --ntasks=64 mpi.sbatch OUT MODEL [options of stochsim simulate]
#
# Submitting it again goes on where it stopped. If your site starts MPI programs with srun, put
# `srun --kill-on-bad-exit` in place of `mpiexec -n ...`.
#
#SBATCH --job-name=stochsim
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

out=${1:?give the name of the result, then the model and its options}
shift

# Under exec, Slurm's warning of the time limit reaches mpiexec, which passes it to the ranks. They checkpoint
# and go on. It is not SIGTERM, since Open MPI and srun answer that by killing them.
exec mpiexec -n "${SLURM_NTASKS:?submit this with sbatch --ntasks=N}" \
    stochsim simulate "$@" --executor mpi --resume -o "${out%.h5}.h5"
