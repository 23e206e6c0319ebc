//! A fax machine on the client's phone, over G.711. It runs the same worker as the server does.

use std::fs::File;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use client::Phone;
use fax::line::{self, Mode, Record};
use fax::{Batch, Destination, Job, Order, PageRange};
pub use fax::{Format, News, Outcome};
use formats::{AudioCodec, SampleRate};
use worker::Frame;
use worker::parent::{Event, Worker, prepare};

/// How far ahead the phone is given its signal.
const LEAD: Duration = Duration::from_millis(200);
const STEP: Duration = Duration::from_millis(20);

pub enum Task {
    /// As the calling machine.
    Send(File),
    /// As the called one.
    Receive(File, Format),
}

pub struct FaxMachine {
    worker: Worker<Order>,
    events: Receiver<Event<News>>,
    line: UnixDatagram,
    /// Up to when the worker has been stepped.
    stepped: Option<Instant>,
    /// Samples that it has been asked for, and has not given.
    owed: usize,
    outcome: Option<Outcome>,
}

impl FaxMachine {
    /// Starts `media_fax` from this path, and waits until it has read the document.
    pub fn start(program: &Path, id: &str, task: Task) -> Result<Self> {
        let (tell, events) = channel();
        let (worker, launch) = prepare(move |event| drop(tell.send(event)))?;
        launch.start(program.into(), Vec::new(), drop);
        let (line, workers_end) = UnixDatagram::pair()?;
        line.set_nonblocking(true)?;
        let (job, file) = job(id, task);
        // Only a worker that has ended takes none, and its end tells why.
        let _ = worker.send(Frame::new(Order::Object).with_file(file));
        let _ = worker.send(Frame::new(Order::Start(Box::new(job))).with_file(workers_end));
        match events.recv()? {
            Event::Ended(exit) => bail!("{exit}"),
            Event::Frame(Frame {
                message: News::Finished(outcome),
                ..
            }) => verdict(&outcome)?,
            Event::Frame(_) => {}
        }
        Ok(Self {
            worker,
            events,
            line,
            stepped: None,
            owed: 0,
            outcome: None,
        })
    }

    /// Call it every 10 or 20 ms. It takes the phone's packets, and gives what has happened.
    pub fn step(&mut self, phone: &Phone) -> Vec<News> {
        if self.outcome.is_some() {
            return Vec::new();
        }
        self.speak(phone);
        let stepped = *self.stepped.get_or_insert_with(Instant::now);
        if stepped.elapsed() >= STEP {
            self.stepped = Some(stepped + STEP);
            self.listen(phone);
        }
        let mut all = Vec::new();
        while self.outcome.is_none()
            && let Ok(event) = self.events.try_recv()
        {
            let news = match event {
                Event::Frame(frame) => frame.message,
                Event::Ended(exit) => News::Finished(Outcome::Unavailable(exit.description)),
            };
            if let News::Finished(outcome) = &news {
                self.outcome = Some(outcome.clone());
            }
            all.push(news);
        }
        all
    }

    /// `None` while the fax goes on.
    pub fn verdict(&self) -> Option<Result<()>> {
        self.outcome.as_ref().map(verdict)
    }

    /// The call is over. A fax whose last page was confirmed is a success all the same.
    pub fn stop(self) -> Result<()> {
        if let Some(verdict) = self.verdict() {
            return verdict;
        }
        let _ = self.worker.send(Order::Stop);
        loop {
            match self.events.recv()? {
                Event::Ended(exit) => bail!("{exit}"),
                Event::Frame(Frame {
                    message: News::Finished(outcome),
                    ..
                }) => return verdict(&outcome),
                Event::Frame(_) => {}
            }
        }
    }

    fn speak(&mut self, phone: &Phone) {
        let mut datagram = [0; line::MAX_BYTES];
        while let Ok(length) = self.line.recv(&mut datagram) {
            for record in line::records(&datagram[..length]) {
                if let Record::Say { pcm } = record {
                    let samples: Vec<_> = line::samples(pcm).collect();
                    self.owed = self.owed.saturating_sub(samples.len());
                    phone.queue(&samples);
                }
            }
        }
    }

    fn listen(&mut self, phone: &Phone) {
        let (mut datagram, mut pcm) = (Vec::new(), Vec::new());
        for packet in phone.take_packets() {
            let law = match phone.codec() {
                Some(AudioCodec::G711(law)) if matches!(packet.payload_type, 0 | 8) => law,
                _ => continue,
            };
            let mut samples = Vec::new();
            sound::g711::decode(law, &packet.payload, &mut samples);
            line::encode(&samples, &mut pcm);
            let (sequence, timestamp) = (packet.sequence, packet.timestamp);
            Record::Heard {
                sequence,
                timestamp,
                pcm: &pcm,
            }
            .write(&mut datagram);
        }
        let samples_in = |time| SampleRate::NARROW.samples_in(time);
        let wanted = samples_in(LEAD.saturating_sub(phone.unsent())).saturating_sub(self.owed);
        let step = Record::Step {
            mode: Mode::Audio,
            elapsed: samples_in(STEP) as u16,
            wanted: wanted as u16,
        };
        step.write(&mut datagram);
        if self.line.send(&datagram).is_ok() {
            self.owed += wanted;
        }
    }
}

fn job(id: &str, task: Task) -> (Job, File) {
    let mut job = Job {
        is_calling: matches!(task, Task::Send(_)),
        local_id: id.into(),
        allows_ecm: true,
        min_rate: 2400,
        max_rate: 14_400,
        batches: Vec::new(),
        destinations: Vec::new(),
        polled_id: None,
        received_caption: None,
    };
    match task {
        Task::Send(file) => {
            let documents = vec![PageRange {
                first: 1,
                count: None,
            }];
            job.batches.push(Batch {
                documents,
                caption: None,
                remote_id: None,
            });
            (job, file)
        }
        Task::Receive(file, format) => {
            job.destinations.push(Destination {
                format,
                max_pages: None,
            });
            (job, file)
        }
    }
}

fn verdict(outcome: &Outcome) -> Result<()> {
    let cause = match outcome {
        Outcome::Complete => return Ok(()),
        Outcome::Stopped => "the call ended first",
        Outcome::NoFax => "no fax machine was heard",
        Outcome::NoSuchPage { .. } => "the document has no pages",
        Outcome::BrokenOff(cause)
        | Outcome::Refused(cause)
        | Outcome::Unavailable(cause)
        | Outcome::Unreadable { cause, .. }
        | Outcome::Unwritable { cause, .. } => cause,
    };
    Err(anyhow!("the fax has failed: {cause}"))
}
