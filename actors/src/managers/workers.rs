//! Starts worker processes, watches them, and paces the restarts of those that keep failing.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message};
use serde_json::json;
use slog::{Logger, debug};
use worker::parent::Sighting;

use crate::messages::workers::StartWorker;
use crate::metrics::{Counted, Metrics};
use crate::supervise::Farewell;
use crate::tree::{Branch, Inspect, Report};

/// The wait before a start, by the number of failures in a row.
const DELAYS_MS: [u64; 8] = [0, 0, 100, 250, 500, 1000, 2000, 5000];
/// Failures that are further apart than this are not in a row.
const MEMORY: Duration = Duration::from_secs(30);

/// A program, and whom it serves.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Post {
    program: String,
    serves: String,
}

pub(crate) struct WorkerManager {
    workers: BTreeMap<u64, Branch>,
    started: u64,
    failures: Failures,
    metrics: Arc<Metrics>,
    log: Logger,
}

/// Stands for one process in the tree.
struct WorkerProcess {
    post: Post,
    running: Option<Running>,
    _gone: Farewell<Gone>,
    metrics: Arc<Metrics>,
    log: Logger,
}

struct Running {
    pid: u32,
    since: Instant,
    _counted: Counted,
}

#[derive(Message)]
#[rtype(result = "()")]
struct Seen(Sighting);

#[derive(Message)]
#[rtype(result = "()")]
struct Failed(Post);

#[derive(Message)]
#[rtype(result = "()")]
struct Gone(u64);

impl WorkerManager {
    pub(crate) fn new(metrics: Arc<Metrics>, log: Logger) -> Self {
        Self {
            workers: BTreeMap::new(),
            started: 0,
            failures: Failures::default(),
            metrics,
            log,
        }
    }

    fn watch(&mut self, post: Post, manager: Addr<Self>) -> Addr<WorkerProcess> {
        self.started += 1;
        let id = format!("{}:{}", post.program, self.started);
        let process = WorkerProcess {
            post,
            running: None,
            _gone: Farewell::new(manager, Gone(self.started)),
            metrics: Arc::clone(&self.metrics),
            log: self.log.clone(),
        };
        let process = process.start();
        (self.workers).insert(self.started, Branch::new("worker", id, &process));
        process
    }
}

impl Actor for WorkerManager {
    type Context = Context<Self>;
}

impl Handler<StartWorker> for WorkerManager {
    type Result = ();

    fn handle(&mut self, start: StartWorker, context: &mut Context<Self>) {
        let program = start.program.file_name().unwrap_or_default();
        let post = Post {
            program: program.to_string_lossy().into_owned(),
            serves: start.serves,
        };
        let delay = self.failures.delay(&post, Instant::now());
        let manager = context.address();
        let process = self.watch(post.clone(), manager.clone());
        // It runs before the owner hears, so a failure is counted before the owner starts again.
        let supervisor = move |sighting| match &sighting {
            Sighting::Said(_) => drop(process.try_send(Seen(sighting))),
            Sighting::Ended(exit) if exit.is_failure => {
                manager.do_send(Failed(post.clone()));
                process.do_send(Seen(sighting));
            }
            _ => process.do_send(Seen(sighting)),
        };
        context.run_later(delay, move |_, _| {
            (start.launch).start(start.program, start.arguments, supervisor);
        });
    }
}

impl Handler<Failed> for WorkerManager {
    type Result = ();

    fn handle(&mut self, Failed(post): Failed, _: &mut Context<Self>) {
        self.failures.note(post, Instant::now());
    }
}

impl Handler<Gone> for WorkerManager {
    type Result = ();

    fn handle(&mut self, Gone(number): Gone, _: &mut Context<Self>) {
        self.workers.remove(&number);
    }
}

impl Handler<Inspect> for WorkerManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("running")
            .with(json!({ "started": self.started }))
            .with_children(self.workers.values().cloned())
    }
}

impl Actor for WorkerProcess {
    type Context = Context<Self>;
}

impl Handler<Seen> for WorkerProcess {
    type Result = ();

    fn handle(&mut self, Seen(sighting): Seen, context: &mut Context<Self>) {
        let Post { program, serves } = &self.post;
        match sighting {
            Sighting::Started { pid } => {
                debug!(self.log, # "RESOURCE_MGR", "{} serves {} as process {}", program, serves, pid);
                self.running = Some(Running {
                    pid,
                    since: Instant::now(),
                    _counted: Counted::new(&self.metrics.workers),
                });
            }
            Sighting::Said(line) => debug!(self.log, # "RESOURCE_MGR", "{}: {}", program, line),
            Sighting::Ended(exit) => {
                if exit.is_failure {
                    let what = format_args!("{exit}, while serving {serves}");
                    self.metrics.workers_failed.report(&self.log, program, what);
                }
                context.stop();
            }
        }
    }
}

impl Handler<Inspect> for WorkerProcess {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let report = match &self.running {
            None => Report::new("waiting"),
            Some(Running { pid, since, .. }) => Report::new("running")
                .with(json!({ "pid": pid, "seconds": since.elapsed().as_secs() })),
        };
        report.with(json!({ "program": self.post.program, "serves": self.post.serves }))
    }
}

/// For each post, the failures in a row and the time of the last.
#[derive(Default)]
struct Failures(HashMap<Post, (usize, Instant)>);

impl Failures {
    fn note(&mut self, post: Post, now: Instant) {
        self.0.retain(|_, (_, last)| now - *last < MEMORY);
        let (count, last) = self.0.entry(post).or_insert((0, now));
        (*count, *last) = (*count + 1, now);
    }

    fn delay(&self, post: &Post, now: Instant) -> Duration {
        self.0.get(post).map_or(Duration::ZERO, |(count, last)| {
            let delay = Duration::from_millis(DELAYS_MS[(*count).min(DELAYS_MS.len() - 1)]);
            delay.saturating_sub(now - *last)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_worker_that_keeps_failing_is_delayed() {
        let post = |serves: &str| Post {
            program: "media_video".into(),
            serves: serves.into(),
        };
        let (mut failures, now) = (Failures::default(), Instant::now());
        failures.note(post("a"), now);
        assert_eq!(failures.delay(&post("a"), now), Duration::ZERO);
        (0..20).for_each(|_| failures.note(post("a"), now));
        assert_eq!(failures.delay(&post("a"), now), Duration::from_secs(5));
        assert_eq!(failures.delay(&post("b"), now), Duration::ZERO);
        failures.note(post("a"), now + MEMORY);
        assert_eq!(failures.delay(&post("a"), now + MEMORY), Duration::ZERO);
    }
}
