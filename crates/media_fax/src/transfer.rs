//! The rules of one fax: what is sent to whom, when it polls, and how it has ended.

use std::fs::File;

use fax::line::{Mode, RATE};
use fax::{Job, MAX_PAGES, MAX_ROWS, News, Outcome};

use crate::dcs;
use crate::inbox::Inbox;
use crate::library::Library;
use crate::outbox::Outbox;
use crate::terminal::{Listener, T30};

/// After the last page, how long the other machine has to say goodbye. In samples.
const FAREWELL: usize = 10 * RATE;
/// Over T.38 no carrier drops when a peer vanishes in mid-page, so spandsp would wait for ever.
const LONGEST_QUIET: usize = 20 * RATE;
const HEARTBEAT: usize = 5 * RATE;
/// T.30 has no timer for a page that never ends, or a negotiation that goes round for ever.
const LONGEST_PAGE: usize = 1800 * RATE;

pub(crate) struct Transfer {
    job: Job,
    outboxes: Vec<Outbox>,
    inbox: Inbox,
    /// For the server.
    pub(crate) news: Vec<News>,
    /// The outbox that is being sent.
    chosen: Option<usize>,
    /// What the present terminal has been given, and has counted.
    terminal: TerminalState,
    /// The object that has received pages, and is not done.
    receiving: Option<usize>,
    has_heard_fax: bool,
    has_announced_poll: bool,
    is_complete: bool,
    samples_since_page: usize,
    /// Why we give up. A page that is in hand is then never confirmed.
    failure: Option<Outcome>,
    /// Why we have turned the other machine away, which is being told.
    refusal: Option<Outcome>,
}

#[derive(Default)]
struct TerminalState {
    max_rate: u32,
    has_pages: bool,
    pages_sent: i32,
    pages_received: i32,
}

impl Transfer {
    /// Reads and converts every page that may be sent.
    pub(crate) fn prepare(
        library: &'static Library,
        job: Job,
        files: Vec<File>,
    ) -> Result<Self, Outcome> {
        let mut files = files.into_iter().enumerate();
        let outboxes = (job.batches.iter())
            .map(|batch| Outbox::prepare(library, batch, &job.local_id, &mut files))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            inbox: Inbox::new(library, &job, files)?,
            job,
            outboxes,
            news: Vec::new(),
            chosen: None,
            terminal: TerminalState::default(),
            receiving: None,
            has_heard_fax: false,
            has_announced_poll: false,
            is_complete: false,
            samples_since_page: 0,
            failure: None,
            refusal: None,
        })
    }

    pub(crate) fn is_calling(&self) -> bool {
        self.job.is_calling
    }

    /// Sets up a new terminal.
    pub(crate) fn begin(&mut self, t30: T30, mode: Mode) -> Result<(), Outcome> {
        if self.is_complete {
            return Err(Outcome::Complete);
        }
        let max_rate = match mode {
            Mode::Audio => self.job.max_rate,
            Mode::T38 { max_rate, .. } => self.job.max_rate.min(max_rate.into()),
        };
        self.terminal = TerminalState {
            max_rate,
            ..TerminalState::default()
        };
        t30.configure(&self.job.local_id, self.job.allows_ecm, max_rate);
        if !self.job.destinations.is_empty() {
            t30.receive_into(self.inbox.renew()?);
        }
        // With any file, our DIS says that we can be polled.
        t30.send_from(self.outboxes.first().map(Outbox::file), 0);
        Ok(())
    }

    /// Call it after each step. It gives the outcome once the fax is over.
    pub(crate) fn judge(
        &mut self,
        t30: T30,
        elapsed_samples: usize,
        quiet_samples: usize,
    ) -> Option<Outcome> {
        self.samples_since_page += elapsed_samples;
        if self.samples_since_page % HEARTBEAT < elapsed_samples {
            self.news.push(News::Alive);
        }
        if self.failure.is_some() {
            return self.failure.take();
        }
        if self.is_complete {
            let is_over = !t30.is_active() || self.samples_since_page > FAREWELL;
            return is_over.then_some(Outcome::Complete);
        }
        if self.has_heard_fax && quiet_samples > LONGEST_QUIET {
            return Some(Outcome::BrokenOff(
                "The other machine has gone quiet".into(),
            ));
        }
        if self.samples_since_page > LONGEST_PAGE {
            return Some(Outcome::Refused("no page has passed for 30 minutes".into()));
        }
        if t30.statistics().rows > MAX_ROWS as i32 {
            return Some(Outcome::Refused(format!(
                "a page has more than {MAX_ROWS} rows"
            )));
        }
        if t30.is_active() {
            return None;
        }
        if !self.has_heard_fax {
            return Some(Outcome::NoFax);
        }
        let cause = t30
            .complaint()
            .unwrap_or_else(|| "The last page was not confirmed".into());
        Some(self.refusal.take().unwrap_or(Outcome::BrokenOff(cause)))
    }

    /// Many machines hang up as soon as the last page is confirmed.
    pub(crate) fn outcome_of_stop(&self) -> Outcome {
        if self.is_complete {
            return Outcome::Complete;
        }
        self.refusal.clone().unwrap_or(Outcome::Stopped)
    }

    fn negotiate(&mut self, t30: T30, is_incoming: bool, frame: &[u8]) {
        let Some(terms) = dcs::read(frame, t30.remote_id()) else {
            return;
        };
        if terms.rate < self.job.min_rate {
            let cause = format!("{} bit/s is below minspeed", terms.rate);
            self.failure = Some(Outcome::Refused(cause));
        }
        self.is_complete = false;
        // Once we are polled, nothing more will come.
        if let Some(object) = self.receiving.take_if(|_| !is_incoming) {
            self.news.push(News::ObjectDone { object });
        }
        self.news.push(News::Negotiated(terms));
        // Pages come to the caller only by polling.
        if is_incoming == self.job.is_calling && !self.has_announced_poll {
            self.has_announced_poll = true;
            self.news.push(News::PollStarted);
        }
    }

    fn send(&mut self, t30: T30, index: usize) -> bool {
        self.chosen = Some(index);
        // After a change of resolution the terminal knows its own place in the file.
        if std::mem::replace(&mut self.terminal.has_pages, true) {
            return true;
        }
        let outbox = &mut self.outboxes[index];
        self.refusal = outbox.address_to(&t30.remote_id()).err();
        t30.send_from(Some(outbox.file()), outbox.pages_sent());
        self.refusal.is_none()
    }

    fn refuse(&mut self, remote_id: &str) -> bool {
        let cause = format!("the other machine is \"{remote_id}\", which no rmtid names");
        (self.refusal, self.is_complete) = (Some(Outcome::Refused(cause)), false);
        false
    }

    fn count_sent(&mut self) {
        let Some(outbox) = self.chosen.map(|index| &mut self.outboxes[index]) else {
            return;
        };
        self.news.extend(outbox.confirm());
        self.is_complete = outbox.is_sent() && !self.has_more();
    }

    fn store_received(&mut self, t30: T30, signal: u8) -> Result<(), Outcome> {
        if self.inbox.pages() == MAX_PAGES {
            return Err(Outcome::Refused(format!(
                "there are more than {MAX_PAGES} pages"
            )));
        }
        let (signal, bad_rows) = (signal & !dcs::INTERRUPT, t30.statistics().bad_rows as u32);
        let index = self.terminal.pages_received as u32 - 1;
        let object = self
            .inbox
            .store(index, &self.job.local_id, &t30.remote_id())?;
        self.news.push(News::Page { object, bad_rows });
        (self.is_complete, self.receiving) = (signal == dcs::EOP, Some(object));
        if self
            .inbox
            .close_object(signal == dcs::EOM, self.is_complete)
        {
            self.receiving = None;
            self.news.push(News::ObjectDone { object });
        }
        Ok(())
    }
}

impl Listener for Transfer {
    fn frame(&mut self, t30: T30, is_incoming: bool, frame: &mut [u8]) {
        self.has_heard_fax |= is_incoming;
        match dcs::kind(frame) {
            dcs::DCS => self.negotiate(t30, is_incoming, frame),
            dcs::DIS if self.terminal.max_rate < 4800 => dcs::keep_slowest_modem(frame),
            _ => {}
        }
    }

    fn capabilities(&mut self, t30: T30) -> bool {
        let remote_id = t30.remote_id();
        let is_named = |wanted: &Option<String>| {
            (wanted.as_ref()).is_none_or(|id| id.replace(' ', "") == remote_id.replace(' ', ""))
        };
        if !self.job.is_calling {
            return match (self.job.batches.iter()).position(|batch| is_named(&batch.remote_id)) {
                Some(index) => self.send(t30, index),
                // What comes to a machine that has nothing to send is the echo of its own DIS.
                None => self.outboxes.is_empty() || self.refuse(&remote_id),
            };
        }
        if self
            .outboxes
            .first()
            .is_some_and(|outbox| !outbox.is_sent())
        {
            return self.send(t30, 0);
        }
        t30.send_from(None, 0);
        is_named(&self.job.polled_id) || self.refuse(&remote_id)
    }

    fn page_end(&mut self, t30: T30, signal: u8) {
        let statistics = t30.statistics();
        if statistics.pages_sent > self.terminal.pages_sent {
            (self.terminal.pages_sent, self.samples_since_page) = (statistics.pages_sent, 0);
            self.count_sent();
        } else if statistics.pages_received > self.terminal.pages_received {
            (self.terminal.pages_received, self.samples_since_page) =
                (statistics.pages_received, 0);
            self.failure = self.store_received(t30, signal).err();
        } else {
            self.news.push(News::PageRejected);
        }
    }

    fn has_more(&mut self) -> bool {
        self.job.is_calling && !self.job.destinations.is_empty()
    }
}
