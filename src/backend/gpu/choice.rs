//! Whether a solve is faster on an adapter than on the CPU: by what `moduli bench` measured here, or else by a rule.

use std::path::PathBuf;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::runtime::adapters::{AdapterSummary, adapters};
use crate::backend::parameters::GPU;

const VERSION: u32 = 1;

/// One cell's solve. Its unknowns are those of all load cases.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Speed {
    pub unknowns: usize,
    pub cpu_seconds: f64,
    pub gpu_seconds: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Record {
    version: u32,
    adapter: String,
    threads: usize,
    /// In 2D and in 3D.
    speeds: [Speed; 2],
}

fn record_path() -> Option<PathBuf> {
    let stated =
        ["XDG_CACHE_HOME", "LOCALAPPDATA"].into_iter().find_map(std::env::var_os).filter(|own| !own.is_empty());
    Some(stated.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join("moduli/speeds.json"))
}

/// It is only a cache, so one that cannot be read counts as none.
fn read_records() -> Vec<Record> {
    let text = record_path().and_then(|path| std::fs::read_to_string(path).ok());
    text.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default()
}

static RECORDS: LazyLock<Vec<Record>> = LazyLock::new(|| {
    let is_ours = |record: &Record| record.version == VERSION && record.threads == rayon::current_num_threads();
    read_records().into_iter().filter(is_ours).collect()
});

/// Keeps a measurement for later runs, and returns where.
pub fn remember(adapter: &AdapterSummary, speeds: [Speed; 2]) -> std::io::Result<PathBuf> {
    let (path, mut records) = (record_path().ok_or(std::io::ErrorKind::NotFound)?, read_records());
    let threads = rayon::current_num_threads();
    records.retain(|record| (&record.adapter, record.threads) != (&adapter.name, threads));
    records.push(Record { version: VERSION, adapter: adapter.name.clone(), threads, speeds });
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::write(&path, serde_json::to_string_pretty(&records)?).map(|()| path)
}

impl Speed {
    /// The fewest unknowns on which the device gains the time to open it.
    fn break_even(&self) -> f64 {
        let gain = (self.cpu_seconds - self.gpu_seconds).max(0.0);
        self.unknowns as f64 * (GPU.opening / gain).max(GPU.extrapolated)
    }
}

/// Unmeasured, only a discrete card is trusted: an integrated one shares the CPU's memory, which bounds both.
fn break_even(kind: &str, measured: Option<Speed>, threads: usize) -> f64 {
    let by_rule =
        if kind == "discrete" { (GPU.worthwhile * threads.max(GPU.fewest_threads)) as f64 } else { f64::INFINITY };
    measured.map_or(by_rule, |speed| speed.break_even())
}

/// The unknowns over all load cases from which on `auto` takes an adapter. It may be infinite.
pub fn fewest_unknowns(adapter: &AdapterSummary, dimension: usize) -> f64 {
    let record = RECORDS.iter().find(|record| record.adapter == adapter.name && adapter.hardware);
    break_even(adapter.kind, record.map(|record| record.speeds[dimension - 2]), rayon::current_num_threads())
}

/// Whether the best adapter repays opening it. Merely listing the adapters would take longer than a small cell does.
pub fn is_worthwhile(dimension: usize, unknowns: usize) -> bool {
    let measured = RECORDS.iter().map(|record| record.speeds[dimension - 2].break_even());
    let least = measured.fold(break_even("discrete", None, rayon::current_num_threads()), f64::min);
    unknowns as f64 >= least
        && adapters().first().is_some_and(|best| unknowns as f64 >= fewest_unknowns(best, dimension))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_must_gain_the_time_to_open_it() {
        let measured = |gpu_seconds: f64| Some(Speed { unknowns: 8_000_000, cpu_seconds: 2.0, gpu_seconds });
        assert_eq!(break_even("integrated", measured(1.0), 8), 8e6 * GPU.opening);
        assert_eq!(break_even("discrete", measured(2.5), 8), f64::INFINITY);
        assert_eq!(break_even("integrated", None, 8), f64::INFINITY);
        assert_eq!(break_even("discrete", None, 16), 2.0 * break_even("discrete", None, 4));
    }
}
