//! A study's output folder: a line of JSON per finished job, safe against kills, full disks and other runs.
//!
//! Lines are only ever appended, each to the file of its own run, so the worst that a crash leaves is half a last line.

use std::collections::HashMap;
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::plan::Key;
use super::shard::Shard;
use crate::homogenize::solution::SCHEMA;
use crate::support::error::{Error, Result, bad_input};

pub const RESULTS: &str = "results.jsonl";
/// Results that the study no longer asks for. They count again if it changes back.
const SUPERSEDED: &str = "superseded.jsonl";
/// At most this much work is lost if the machine itself goes down.
const SYNC_EVERY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
struct Entry {
    file: usize,
    offset: u64,
    /// A failed job is tried again by the next run.
    failed: bool,
    used: bool,
}

pub struct Journal {
    folder: PathBuf,
    /// The first is this run's own.
    files: Vec<(PathBuf, File)>,
    entries: HashMap<Key, Entry>,
    synced: Instant,
    _locks: Vec<File>,
}

pub fn key_text(key: Key) -> String {
    format!("{:032x}", u128::from_be_bytes(key))
}

fn shard_of(path: &Path) -> Option<Shard> {
    path.file_name()?.to_str()?.strip_prefix("shard-")?.strip_suffix(".jsonl")?.replace("-of-", "/").parse().ok()
}

fn open_for_append(path: &Path) -> Result<File> {
    OpenOptions::new().read(true).append(true).create(true).open(path).map_err(|cause| Error::writing(path, cause))
}

/// The system releases a lock when its process ends, however it ends.
fn lock(path: &Path, shared: bool) -> Result<File> {
    let file = open_for_append(path)?;
    match if shared { file.try_lock_shared() } else { file.try_lock() } {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::Output(format!(
            "another run is using {}; wait for it, or give another --out",
            path.parent().unwrap_or(path).display()
        ))),
        Err(TryLockError::Error(cause)) => {
            Err(Error::Output(format!("cannot lock {} ({cause}); use a file system with locks", path.display())))
        }
    }
}

impl Journal {
    /// Shards may share a folder with each other, but not with a whole run or a merge.
    pub fn open(folder: &Path, shard: Option<Shard>) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        let mut locks = vec![lock(&folder.join(".lock"), shard.is_some())?];
        let own = folder
            .join(shard.map_or(RESULTS.into(), |shard| format!("shard-{}-of-{}.jsonl", shard.number, shard.count)));
        locks.extend(
            shard
                .map(|shard| lock(&folder.join(format!(".lock-{}-of-{}", shard.number, shard.count)), false))
                .transpose()?,
        );
        let mut others: Vec<PathBuf> =
            folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        others.retain(|path| {
            *path != own && (shard_of(path).is_some() || path.ends_with(RESULTS) || path.ends_with(SUPERSEDED))
        });
        others.sort();
        let mut files = vec![(own.clone(), open_for_append(&own)?)];
        for path in others {
            files.push((
                path.clone(),
                File::open(&path).map_err(|cause| bad_input!("cannot read {} ({cause})", path.display()))?,
            ));
        }
        let mut journal =
            Self { folder: folder.into(), files, entries: HashMap::new(), synced: Instant::now(), _locks: locks };
        (0..journal.files.len()).try_for_each(|file| journal.index(file))?;
        Ok(journal)
    }

    fn index(&mut self, file: usize) -> Result<()> {
        let (path, handle) = &self.files[file];
        let (mut reader, mut line, mut offset) = (BufReader::new(handle), Vec::new(), 0);
        while reader.read_until(b'\n', &mut line).is_ok() && line.ends_with(b"\n") {
            // A line that is not JSON was torn by a crash, and its job runs again.
            if let Ok(record) = serde_json::from_slice::<Value>(&line) {
                let key = record["key"].as_str().and_then(|key| u128::from_str_radix(key, 16).ok());
                let key = key.filter(|_| record["schema"].as_u64().is_some_and(|schema| schema <= SCHEMA.into()));
                let key = key.ok_or_else(|| {
                    bad_input!(
                        "{} is not from this or an earlier release of moduli; give another --out",
                        path.display()
                    )
                })?;
                let entry = Entry { file, offset, failed: record["status"] == "failed", used: false };
                let known = self.entries.entry(key.to_be_bytes()).or_insert(entry);
                *known = if known.failed { entry } else { *known };
            }
            offset += std::mem::take(&mut line).len() as u64;
        }
        if file == 0 && !line.is_empty() {
            OpenOptions::new()
                .write(true)
                .open(path)
                .and_then(|file| file.set_len(offset))
                .map_err(|cause| Error::writing(path, cause))?;
        }
        Ok(())
    }

    /// The shards that have written here.
    pub fn shards(&self) -> Vec<Shard> {
        self.files.iter().filter_map(|(path, _)| shard_of(path)).collect()
    }

    pub fn is_done(&self, key: Key) -> bool {
        self.entries.get(&key).is_some_and(|entry| !entry.failed)
    }

    pub fn append(&mut self, key: Key, record: &Value) -> Result<()> {
        let (path, file) = &mut self.files[0];
        let mut write = || {
            let offset = file.seek(SeekFrom::End(0))?;
            file.write_all(format!("{record}\n").as_bytes())?;
            if self.synced.elapsed() > SYNC_EVERY {
                file.sync_data()?;
                self.synced = Instant::now();
            }
            Ok::<u64, std::io::Error>(offset)
        };
        let offset = write()
            .map_err(|cause| Error::writing(path, format_args!("{cause}; make room, and the same command resumes")))?;
        self.entries.insert(key, Entry { file: 0, offset, failed: record["status"] == "failed", used: false });
        Ok(())
    }

    fn line(&self, entry: Entry) -> Result<String> {
        let (path, file) = &self.files[entry.file];
        let (mut reader, mut line) = (BufReader::new(file), String::new());
        let read = reader.seek(SeekFrom::Start(entry.offset)).and_then(|_| reader.read_line(&mut line));
        read.map(|_| line).map_err(|cause| Error::Output(format!("cannot read {} back: {cause}", path.display())))
    }

    /// A job's record, which is then known to be wanted.
    pub fn take(&mut self, key: Key) -> Result<Option<Value>> {
        let Some(entry) = self.entries.get_mut(&key) else { return Ok(None) };
        entry.used = true;
        let entry = *entry;
        Ok(serde_json::from_str(&self.line(entry)?).ok())
    }

    /// Copies the results that were not taken out of the main file, before that is written anew.
    pub fn keep_superseded(&self) -> Result<()> {
        let mut stale: Vec<Entry> =
            self.entries.values().copied().filter(|entry| entry.file == 0 && !entry.used && !entry.failed).collect();
        if stale.is_empty() {
            return Ok(());
        }
        stale.sort_by_key(|entry| entry.offset);
        let path = self.folder.join(SUPERSEDED);
        let mut file = open_for_append(&path)?;
        // The line break ends whatever a crash left unfinished.
        let first = file.metadata().is_ok_and(|old| old.len() > 0).then(|| Ok("\n".to_string()));
        for line in first.into_iter().chain(stale.into_iter().map(|entry| self.line(entry))) {
            file.write_all(line?.as_bytes()).map_err(|cause| Error::writing(&path, cause))?;
        }
        file.sync_data().map_err(|cause| Error::writing(&path, cause))
    }
}
