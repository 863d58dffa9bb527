//! The command as one of several processes that `mpirun` or `srun` has started.

use crate::support::error::Result;
use crate::support::message::{Message, message};
use crate::support::ranks::Ranks;

/// With this set, a process works by itself whatever started it.
const ALONE: &str = "MODULI_ALONE";
/// The variables for a rank and for their number, from Open MPI, from MPICH and its kin, and from Slurm with PMIx.
const PLACES: [[&str; 2]; 3] =
    [["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"], ["PMI_RANK", "PMI_SIZE"], ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"]];

/// One of several processes.
#[derive(Clone, Copy)]
pub struct Launched {
    pub rank: usize,
    count: usize,
}

/// What a launched process has become. MPI ends when this is dropped.
#[derive(Default)]
pub struct Company {
    pub ranks: Ranks,
    /// Whether the first process does all, and this is another.
    pub is_idle: bool,
    pub warning: Option<Message>,
    #[cfg(feature = "mpi")]
    _session: Option<crate::support::ranks::mpi::Session>,
}

impl Launched {
    pub fn find() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.trim().parse().ok();
        let found = PLACES.iter().find_map(|[rank, count]| Some(Self { rank: number(rank)?, count: number(count)? }));
        found
            .filter(|own| own.count > 1 && std::env::var_os(ALONE).is_none_or(|value| value.is_empty() || value == "0"))
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join(self) -> Result<Company> {
        let warning = message!(
            [format!(
                "this build has no MPI, so the first of the {} processes does all, and the others do nothing",
                self.count
            )],
            ["to share a volume, build with the feature mpi; if each process has a job of its own, set {ALONE}=1"]
        );
        Ok(Company { is_idle: self.rank > 0, warning: Some(warning), ..Company::default() })
    }

    #[cfg(feature = "mpi")]
    pub fn join(self) -> Result<Company> {
        use crate::support::error::Fault;
        let started = crate::support::ranks::mpi::start(super::terminal::as_flag);
        let (session, ranks) = started.filter(|(_, ranks)| ranks.count() == self.count).ok_or_else(|| {
            Fault::Input(message!(
                [format!("MPI does not join the {} processes, or allows no threads", self.count)],
                ["start them with the mpirun of the library that moduli was built with; if each has a job of its own, set {ALONE}=1"]
            ))
        })?;
        share_the_machine(&ranks);
        Ok(Company { ranks, _session: Some(session), ..Company::default() })
    }
}

/// The ranks of one machine share its memory, and those that may use the same cores share these.
#[cfg(feature = "mpi")]
fn share_the_machine(ranks: &Ranks) {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let allowed = status.lines().find(|line| line.starts_with("Cpus_allowed_list")).unwrap_or_default();
    let [_, sharing] = ranks.among_alike(&format!("{:?} {allowed}", sysinfo::System::host_name()));
    crate::support::memory::RANKS_HERE.store(ranks.on_machine()[1] as u64, std::sync::atomic::Ordering::Relaxed);
    if std::env::var_os("RAYON_NUM_THREADS").is_none() {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Only a pool that has started already refuses, and that one still works.
        let _ = rayon::ThreadPoolBuilder::new().num_threads((cores / sharing).max(1)).build_global();
    }
}
