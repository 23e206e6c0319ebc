//! Child processes, what Linux knows of them, and cores. All of the crate's `unsafe` is here.
#![allow(unsafe_code)]

use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fs, io, mem};

use anyhow::{Context, Result, bail};

/// Killed when it is dropped.
pub(crate) struct Process(Child);

impl Process {
    pub(crate) fn start(command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
        let program = command.get_program().display();
        Ok(Self(
            child.with_context(|| format!("cannot run {program}"))?,
        ))
    }

    pub(crate) fn check_alive(&mut self) -> Result<()> {
        match self.0.try_wait()? {
            Some(status) => bail!("the server has ended ({status})"),
            None => Ok(()),
        }
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.id()
    }

    pub(crate) fn cpu_time(&self) -> Result<Duration> {
        cpu_time_of(self.id())
    }

    pub(crate) fn memory_kib(&self) -> Result<u64> {
        memory_kib_of(self.id())
    }

    /// The same, of all its living children.
    pub(crate) fn childrens_memory_kib(&self) -> u64 {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let statuses =
            entries.filter_map(|entry| fs::read_to_string(entry.path().join("status")).ok());
        let children =
            statuses.filter(|status| number_in(status, "PPid:") == Some(self.0.id().into()));
        children
            .filter_map(|status| number_in(&status, "RssAnon:"))
            .sum()
    }

    /// Of the children that it has reaped.
    pub(crate) fn childrens_cpu_time(&self) -> Result<Duration> {
        /// Linux counts in hundredths of a second here, on every architecture that we run on.
        const TICK_MS: u64 = 10;
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.0.id()))?;
        let (_, fields) = stat
            .rsplit_once(')')
            .context("/proc has no name for the server")?;
        let ticks = fields
            .split_whitespace()
            .skip(13)
            .take(2)
            .map(str::parse::<u64>);
        Ok(Duration::from_millis(
            TICK_MS * ticks.sum::<Result<u64, _>>()?,
        ))
    }

    /// What each leads to: `socket`, `pipe`, or a path.
    pub(crate) fn descriptors(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(format!("/proc/{}/fd", self.0.id()))?;
        let targets = entries.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
        let without_inode = |target: String| match target.split_once(":[") {
            Some((kind @ ("socket" | "pipe"), _)) => kind.to_owned(),
            _ => target,
        };
        Ok((targets.map(|target| without_inode(target.display().to_string()))).collect())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Of all its threads, in the kernel too.
pub(crate) fn cpu_time_of(process: u32) -> Result<Duration> {
    let mut clock = 0;
    // SAFETY: `clock` outlives the call.
    match unsafe { libc::clock_getcpuclockid(process as _, &mut clock) } {
        0 => read_clock(clock),
        code => Err(io::Error::from_raw_os_error(code).into()),
    }
}

/// What is resident, less the pages of the program's own file.
pub(crate) fn memory_kib_of(process: u32) -> Result<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    number_in(&status, "RssAnon:").context("the server's memory is not in /proc")
}

fn number_in(status: &str, key: &str) -> Option<u64> {
    let line = status.lines().find_map(|line| line.strip_prefix(key))?;
    line.split_whitespace().next()?.parse().ok()
}

pub(crate) fn thread_cpu_time() -> Result<Duration> {
    read_clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

fn read_clock(clock: libc::clockid_t) -> Result<Duration> {
    // SAFETY: zero is a valid time, and `time` outlives the call.
    let (outcome, time) = unsafe {
        let mut time: libc::timespec = mem::zeroed();
        (libc::clock_gettime(clock, &mut time), time)
    };
    checked(outcome).context("cannot read a CPU clock")?;
    Ok(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Those that this thread may run on.
pub(crate) fn cores() -> Result<Vec<usize>> {
    // SAFETY: zero is the empty set, which is of the stated size and holds `CPU_SETSIZE` cores.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        checked(libc::sched_getaffinity(0, size_of_val(&set), &mut set))?;
        let all = 0..libc::CPU_SETSIZE as usize;
        Ok(all.filter(|&core| libc::CPU_ISSET(core, &set)).collect())
    }
}

/// Holds this thread to one of [`cores`], and with it the threads and processes that it starts.
pub(crate) fn pin(core: usize) -> Result<()> {
    // SAFETY: as in `cores`.
    let outcome = unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        libc::CPU_SET(core, &mut set);
        libc::sched_setaffinity(0, size_of_val(&set), &set)
    };
    checked(outcome).with_context(|| format!("cannot move to core {core}"))
}

fn checked(outcome: libc::c_int) -> io::Result<()> {
    match outcome {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
