//! Steps a terminal at the pace of the engine, and starts another when the call moves to or from T.38.

use std::cell::RefCell;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixDatagram;

use fax::line::{self, Mode, Record};
use fax::{News, Order, Outcome};
use worker::child::{Receiver, Sender};

use crate::hearing::{Hearing, Piece};
use crate::library::Library;
use crate::system;
use crate::terminal::Terminal;
use crate::transfer::Transfer;

struct Session<'a> {
    library: &'static Library,
    transfer: &'a RefCell<Transfer>,
    terminal: Option<Terminal<'a>>,
    hearing: Hearing,
    /// Samples of time in which no packet of T.38 has passed either way.
    quiet: usize,
    samples: Vec<i16>,
    pcm: Vec<u8>,
    answer: Vec<u8>,
}

/// Any order that comes now, and the server's going, stops the fax.
pub(crate) fn run(
    library: &'static Library,
    transfer: Transfer,
    line: &UnixDatagram,
    orders: &Receiver<Order>,
    server: &Sender<News>,
) -> io::Result<Outcome> {
    let transfer = RefCell::new(transfer);
    let mut session = Session {
        library,
        transfer: &transfer,
        terminal: None,
        hearing: Hearing::default(),
        quiet: 0,
        samples: Vec::new(),
        pcm: Vec::new(),
        answer: Vec::new(),
    };
    let mut datagram = vec![0; line::MAX_BYTES];
    line.set_nonblocking(true)?;
    loop {
        let [is_stopped, _] = system::wait_for([orders.as_fd(), line.as_fd()])?;
        if is_stopped {
            return Ok(transfer.borrow().outcome_of_stop());
        }
        let Ok(length) = line.recv(&mut datagram) else {
            continue;
        };
        let outcome = session.step(&datagram[..length]);
        // The server hears of a page before the other machine does.
        for news in transfer.borrow_mut().news.drain(..) {
            server.send(news)?;
        }
        if let Some(outcome) = outcome {
            return Ok(outcome);
        }
        if !session.answer.is_empty() {
            // If the engine has let go of the line, an order to stop is on its way.
            let _ = line.send(&session.answer);
        }
    }
}

impl Session<'_> {
    fn step(&mut self, datagram: &[u8]) -> Option<Outcome> {
        self.answer.clear();
        let Record::Step {
            mode,
            elapsed,
            wanted,
        } = line::records(datagram).last()?
        else {
            return None;
        };
        if let Err(outcome) = self.follow(mode) {
            return Some(outcome);
        }
        let terminal = self.terminal.as_mut()?;
        for record in line::records(datagram) {
            match record {
                Record::Heard {
                    sequence,
                    timestamp,
                    pcm,
                } => {
                    self.hearing
                        .add(sequence, timestamp, line::samples(pcm).collect());
                }
                Record::Received { number, packet } => terminal.receive_packet(number, packet),
                _ => {}
            }
        }
        if mode == Mode::Audio {
            self.hearing.step(elapsed.into(), |piece| match piece {
                Piece::Sound(mut samples) => terminal.hear(&mut samples),
                Piece::Lost(count) => terminal.miss(count),
            });
            self.samples.clear();
            self.samples.resize(wanted.into(), 0);
            terminal.speak(&mut self.samples);
            line::encode(&self.samples, &mut self.pcm);
            Record::Say { pcm: &self.pcm }.write(&mut self.answer);
        } else {
            terminal.send_packets(elapsed, &mut self.answer);
        }
        let has_come = line::records(datagram).any(|it| matches!(it, Record::Received { .. }));
        let is_quiet = self.answer.is_empty() && !has_come;
        self.quiet = if is_quiet {
            self.quiet + usize::from(elapsed)
        } else {
            0
        };
        (self.transfer.borrow_mut()).judge(terminal.t30(), elapsed.into(), self.quiet)
    }

    /// T.30 begins again in a new mode, with the pages that are not yet confirmed.
    fn follow(&mut self, mode: Mode) -> Result<(), Outcome> {
        let version = |mode: Mode| match mode {
            Mode::Audio => None,
            Mode::T38 { version, .. } => Some(version),
        };
        if (self.terminal.as_ref()).is_some_and(|old| version(old.mode) == version(mode)) {
            return Ok(());
        }
        (self.terminal, self.hearing) = (None, Hearing::default());
        let is_calling = self.transfer.borrow().is_calling();
        let terminal = Terminal::new(self.library, mode, is_calling, self.transfer);
        self.transfer.borrow_mut().begin(terminal.t30(), mode)?;
        self.terminal = Some(terminal);
        Ok(())
    }
}
