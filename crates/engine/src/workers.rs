//! Threads for work that may block, such as a disk's. A job meets its node only through a ring.

use std::collections::HashMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError};

/// Jobs that fall due this close together share one waking.
const SLACK: Duration = Duration::from_millis(50);

pub(crate) trait Job: Send {
    /// Does what there is to do. The job gives `waker` to its ring, to be run again.
    fn work(&mut self, waker: &Waker) -> Pause;
}

pub(crate) enum Pause {
    UntilWoken,
    /// Or until woken.
    For(Duration),
    Finished,
}

/// The threads end when the last clone and the last job are gone.
#[derive(Clone)]
pub struct Workers {
    threads: Arc<[Worker]>,
    next: Arc<AtomicUsize>,
}

/// A set of workers for each device, so that a disk that hangs holds up only its own files.
pub struct WorkersByDevice {
    name: &'static str,
    threads: usize,
    /// Serves the first device, and any for which no threads can be started.
    first: Workers,
    devices: Mutex<HashMap<u64, Workers>>,
}

impl WorkersByDevice {
    pub fn start(name: &'static str, threads: usize) -> io::Result<Self> {
        Ok(Self {
            name,
            threads,
            first: Workers::start(name, threads)?,
            devices: Mutex::default(),
        })
    }

    pub fn of(&self, device: u64) -> Workers {
        let mut devices = self.devices.lock().unwrap_or_else(PoisonError::into_inner);
        let is_first = devices.is_empty();
        let start = || {
            let own = (!is_first).then(|| Workers::start(self.name, self.threads).ok());
            own.flatten().unwrap_or_else(|| self.first.clone())
        };
        devices.entry(device).or_insert_with(start).clone()
    }
}

struct Worker {
    jobs: Sender<Box<dyn Job>>,
    /// After the sender, so that the thread wakes to find it gone.
    thread: UnparkOnDrop,
}

struct UnparkOnDrop(Thread);

impl Drop for UnparkOnDrop {
    fn drop(&mut self) {
        self.0.unpark();
    }
}

impl Workers {
    pub fn start(name: &str, threads: usize) -> io::Result<Self> {
        let start = |index| {
            let (jobs, new_jobs) = crossbeam_channel::unbounded();
            let builder = thread::Builder::new().name(format!("{name}-{index}"));
            let handle = builder.spawn(move || run(&new_jobs))?;
            let thread = UnparkOnDrop(handle.thread().clone());
            Ok(Worker { jobs, thread })
        };
        Ok(Self {
            threads: (0..threads.max(1)).map(start).collect::<io::Result<_>>()?,
            next: Arc::default(),
        })
    }

    pub(crate) fn add(&self, job: impl Job + 'static) {
        let worker = &self.threads[self.next.fetch_add(1, Ordering::Relaxed) % self.threads.len()];
        let _ = worker.jobs.send(Box::new(job));
        worker.thread.0.unpark();
    }
}

struct Task {
    job: Box<dyn Job>,
    due: Option<Instant>,
    signal: Arc<Signal>,
}

/// Waking takes no lock and allocates nothing, so an engine thread may do it.
struct Signal {
    is_raised: AtomicBool,
    thread: Thread,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.is_raised.store(true, Ordering::Release);
        self.thread.unpark();
    }
}

impl Task {
    fn new(job: Box<dyn Job>) -> Self {
        let signal = Arc::new(Signal {
            is_raised: AtomicBool::new(true),
            thread: thread::current(),
        });
        Self {
            job,
            due: None,
            signal,
        }
    }

    /// False when it is finished.
    fn work_if_due(&mut self, now: Instant) -> bool {
        let is_raised = &self.signal.is_raised;
        let is_woken =
            is_raised.load(Ordering::Relaxed) && is_raised.swap(false, Ordering::Acquire);
        if !is_woken && self.due.is_none_or(|due| due > now + SLACK) {
            return true;
        }
        let waker = Waker::from(Arc::clone(&self.signal));
        self.due = match catch_unwind(AssertUnwindSafe(|| self.job.work(&waker))) {
            Ok(Pause::UntilWoken) => None,
            Ok(Pause::For(pause)) => Some(now + pause),
            // A job that panics is dropped, which its node sees.
            Ok(Pause::Finished) | Err(_) => return false,
        };
        true
    }
}

fn run(new_jobs: &Receiver<Box<dyn Job>>) {
    let mut tasks: Vec<Task> = Vec::new();
    loop {
        let now = Instant::now();
        tasks.retain_mut(|task| task.work_if_due(now));
        // A job that blocks may itself park the thread and use up a waking, so the reasons for
        // one are looked at only now.
        let is_closed = match new_jobs.try_recv() {
            Ok(job) => {
                tasks.extend([job].into_iter().chain(new_jobs.try_iter()).map(Task::new));
                continue;
            }
            Err(error) => error == TryRecvError::Disconnected,
        };
        if (tasks.iter()).any(|task| task.signal.is_raised.load(Ordering::Relaxed)) {
            continue;
        }
        match tasks.iter().filter_map(|task| task.due).min() {
            Some(due) => thread::park_timeout(due.saturating_duration_since(Instant::now())),
            None if is_closed && tasks.is_empty() => return,
            None => thread::park(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Once(Box<dyn FnMut() + Send>);

    impl Job for Once {
        fn work(&mut self, _: &Waker) -> Pause {
            (self.0)();
            Pause::Finished
        }
    }

    #[test]
    fn a_device_that_hangs_holds_up_no_other() {
        let workers = WorkersByDevice::start("test", 1).unwrap();
        let (_never, hung) = crossbeam_channel::unbounded::<()>();
        let (done, is_done) = crossbeam_channel::unbounded();
        let hang = move || hung.recv().unwrap_or_default();
        workers.of(1).add(Once(Box::new(hang)));
        (workers.of(2)).add(Once(Box::new(move || done.send(()).unwrap())));
        assert!(is_done.recv_timeout(Duration::from_secs(20)).is_ok());
    }
}
