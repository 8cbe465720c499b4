#!/bin/bash
# How the first release made the results that are named here. They are kept as it wrote them: do not run this again.
set -euo pipefail
cd "$(dirname "$0")"
stochsim simulate cell.bngl --method ode --t-end 2 --n-steps 4 --scan make=20,2000 -o ode.h5
stochsim simulate plain.bngl --method psa --poplevel 10 --t-end 2 --n-steps 4 --set make=2000 \
    --replicates 3 --seed 1 -o psa.h5
stochsim simulate dose.xml --t-end 2 --n-steps 4 --replicates 3 --seed 1 -o sbml.h5

# Interrupted within its first replicate, which leaves a checkpoint.
stochsim simulate plain.bngl --method rejection --t-end 2 --n-steps 4 --set churn=1e7 --seed 1 --jobs 1 -o paused.h5 &
until [ -e paused.h5 ]; do sleep 0.01; done
sleep 0.2
kill $!
wait $! || [ $? = 143 ]
test -e paused.h5.checkpoints/0-0.npz # or else the signal missed its moment
