#!/bin/bash
# One volume on several nodes: sbatch cluster.sbatch solve scan.zarr --phase ...
# It needs a moduli that was built with the feature mpi. For cards, add --gpus-per-node=1.
#SBATCH --nodes=16
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=2:00:00

exec srun --mpi=pmix --cpu-bind=none --cpus-per-task="$SLURM_CPUS_ON_NODE" --kill-on-bad-exit moduli "$@"
