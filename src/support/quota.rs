//! What Linux allows this process: `ulimit -v` and `-d`, and the control groups that Slurm and systemd put it in.
//!
//! Elsewhere the files are not there, and nothing is limited.

use std::path::Path;
use std::sync::LazyLock;

/// The address space of a thread's stack and of its share of small allocations.
const PER_THREAD: u64 = 4 << 20;
/// Each limit's line in `limits`, and the line of `status` that counts against it.
const RESOURCES: [(&str, &str); 2] = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
/// A group without a limit may state one near the largest number.
const NO_LIMIT: u64 = 1 << 60;

/// The number after `name` on its line of a file.
fn field(path: &Path, name: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

/// The least room under the limits of the process's group and of those above it. Page cache gives way, so it does not
/// count as used.
fn group_room(root: &Path) -> Option<u64> {
    let memberships = std::fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let room = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let within = |group: &Path| {
            let folder = root.join(mount).join(group);
            let limit = field(&folder.join(limit), "").filter(|&limit| limit < NO_LIMIT)?;
            Some(limit.saturating_sub(field(&folder.join("memory.stat"), used).unwrap_or(0)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(within).min()
    };
    memberships.lines().filter_map(room).min()
}

fn process_room(root: &Path) -> Option<u64> {
    let threads = std::thread::available_parallelism().map_or(1, |count| count.get() as u64);
    let room =
        |(limit, used): (&str, &str)| {
            let limit = field(&root.join("proc/self/limits"), limit)?;
            let status = |name: &str| field(&root.join("proc/self/status"), name).unwrap_or(0);
            Some(limit.saturating_sub(
                1024 * status(used) + PER_THREAD * (threads + 2).saturating_sub(status("Threads:")).max(1),
            ))
        };
    RESOURCES.into_iter().filter_map(room).min()
}

/// The bytes that the tightest limit leaves to each of so many processes in one group.
pub fn room(processes: u64) -> Option<u64> {
    group_room(Path::new("/")).map(|room| room / processes).into_iter().chain(process_room(Path::new("/"))).min()
}

/// Whether even small jobs may not fit.
pub fn is_limited() -> bool {
    static TIGHT: LazyLock<bool> =
        LazyLock::new(|| process_room(Path::new("/")).is_some() || room(1).is_some_and(|room| room < 1 << 30));
    *TIGHT
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_a_job_above_the_tasks_group_counts() {
        let room = |files: &[(&str, &str)]| {
            let root = tempfile::tempdir().unwrap();
            for (name, text) in files {
                std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
                std::fs::write(root.path().join(name), text).unwrap();
            }
            group_room(root.path())
        };
        let newer = [
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "5000\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.stat", "anon_thp 7\nanon 1000\nfile 3000\n"),
            ("sys/fs/cgroup/slurm/memory.max", "90000\n"),
        ];
        let older = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n"),
            ("sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "7000\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!([room(&newer), room(&newer[..2]), room(&older)], [Some(4000), None, Some(7000)]);
    }
}
