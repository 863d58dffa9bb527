#!/bin/bash
# One volume on several nodes: sbatch cluster.sbatch solve scan.zarr --phase ...
# It needs a moduli that was built with the feature mpi. For N cards a node, ask for N tasks and --gpus-per-node=N.
#SBATCH --nodes=16
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=2:00:00

cores=$((SLURM_CPUS_ON_NODE / SLURM_NTASKS_PER_NODE))
exec srun --mpi=pmix --cpus-per-task="$cores" --kill-on-bad-exit moduli "$@"
