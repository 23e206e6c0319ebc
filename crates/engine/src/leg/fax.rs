//! Connects a leg to the worker of its fax. A step writes to the line at most once and reads what has
//! come back, and neither ever waits.

use std::collections::VecDeque;
use std::io;
use std::os::unix::net::UnixDatagram;
use std::time::{Duration, Instant};

use fax::Tone;
use fax::line::{self, Mode, Record};
use formats::SampleRate;
use rtp::{AudioChannel, Inbox, Indicator, LegMedia, T38Channel};
use sound::{Converter, Frame, g711};

use crate::handles::Endpoint;

/// The worker is asked this far ahead, in samples, since a gap in a modem's signal spoils the page.
const LEAD: usize = line::RATE * 120 / 1000;
/// In audio the worker is woken only this often, in samples, since a waking costs about as much as 20 ms of the modem.
const BETWEEN_STEPS: usize = line::RATE * 40 / 1000;
/// A worker cannot keep a step busy.
const MOST_READS: usize = 16;

pub(super) struct FaxLine {
    socket: UnixDatagram,
    /// The one that is being put together, and the samples of time that it covers.
    datagram: Vec<u8>,
    elapsed: usize,
    samples: Vec<i16>,
    pcm: Vec<u8>,
    /// What the worker has said, and is not yet sent.
    queue: VecDeque<i16>,
    /// Samples that it has been asked for, and has not given.
    owed: usize,
    converter: Converter,
}

/// While it lives, the caller hears the fax and nothing else.
pub struct FaxConnection(Endpoint);

impl Endpoint {
    /// For a leg, which has at most one at a time.
    pub fn connect_fax(&self, socket: UnixDatagram) -> io::Result<FaxConnection> {
        socket.set_nonblocking(true)?;
        let line = Box::new(FaxLine {
            socket,
            datagram: Vec::with_capacity(line::MAX_BYTES),
            elapsed: 0,
            samples: Vec::new(),
            pcm: Vec::new(),
            queue: VecDeque::with_capacity(2 * LEAD),
            owed: 0,
            converter: Converter::default(),
        });
        self.set_fax(Some(line));
        Ok(FaxConnection(self.clone()))
    }

    /// Tells which tone the peer has indicated over T.38, if any.
    pub fn report_t38_tone(&self, reply: impl FnOnce(Option<Tone>) + Send + 'static) {
        self.edit(move |member, _| {
            let t38 = member.leg_mut().and_then(|leg| leg.media.t38_channel());
            reply(t38.and_then(|t38| t38.first_tone()).map(|tone| match tone {
                Indicator::Cng => Tone::Cng,
                Indicator::Ced => Tone::Ced,
            }));
        });
    }

    fn set_fax(&self, line: Option<Box<FaxLine>>) {
        self.edit(move |member, _| {
            if let Some(leg) = member.leg_mut() {
                leg.fax = line;
            }
        });
    }
}

impl Drop for FaxConnection {
    fn drop(&mut self) {
        self.0.set_fax(None);
    }
}

/// The whole step of a leg that is on T.38. False for any other.
#[inline]
pub(super) fn step_t38(
    media: &mut LegMedia,
    line: Option<&mut FaxLine>,
    period: Duration,
    now: Instant,
    inbox: &mut Inbox,
) -> bool {
    match (media.t38_channel(), line) {
        (None, _) => return false,
        (Some(mut t38), None) => t38.receive(now, inbox, |_, _| {}),
        (Some(mut t38), Some(line)) => line.exchange_packets(&mut t38, period, now, inbox),
    }
    true
}

impl FaxLine {
    /// Takes the place of the audio's own `receive`. Without audio, the fax's timers still run.
    pub(super) fn receive(
        &mut self,
        audio: Option<&mut AudioChannel<'_>>,
        period: Duration,
        now: Instant,
        inbox: &mut Inbox,
    ) {
        if self.owed > 0 {
            self.read(|_, _| {});
        }
        if let Some(audio) = audio {
            audio.receive_with_modem(now, inbox, |packet| {
                self.samples.clear();
                g711::decode(packet.law, packet.codes, &mut self.samples);
                line::encode(&self.samples, &mut self.pcm);
                let heard = Record::Heard {
                    sequence: packet.sequence,
                    timestamp: packet.timestamp,
                    pcm: &self.pcm,
                };
                heard.write(&mut self.datagram);
            });
        }
        self.elapsed += samples_in(period);
        if self.elapsed >= BETWEEN_STEPS {
            let wanted = (LEAD + BETWEEN_STEPS).saturating_sub(self.queue.len() + self.owed);
            self.write_step(Mode::Audio, wanted);
        }
    }

    /// Puts the modem's signal in the place of all that the caller would hear.
    pub(super) fn speak(&mut self, ear: &mut Frame, period: Duration, rate: SampleRate) {
        let count = samples_in(period);
        let samples = ear.write_linear(SampleRate::NARROW);
        samples.extend(self.queue.drain(..count.min(self.queue.len())));
        samples.resize(count, 0);
        self.converter.convert(ear, rate);
    }

    fn exchange_packets(
        &mut self,
        t38: &mut T38Channel<'_>,
        period: Duration,
        now: Instant,
        inbox: &mut Inbox,
    ) {
        self.read(|packet, times| t38.send(now, packet, times));
        self.queue.clear();
        t38.receive(now, inbox, |number, packet| {
            Record::Received { number, packet }.write(&mut self.datagram);
        });
        let mode = Mode::T38 {
            version: t38.spec.version,
            max_rate: t38.spec.max_rate,
        };
        self.elapsed += samples_in(period);
        self.write_step(mode, 0);
    }

    /// Takes the worker's answers.
    fn read(&mut self, mut send: impl FnMut(&[u8], u8)) {
        /// An answer is at most the lead's samples, or the packets of one step.
        const LONGEST_ANSWER: usize = 4096;
        let mut answer = [0; LONGEST_ANSWER];
        for _ in 0..MOST_READS {
            let Ok(length) = self.socket.recv(&mut answer) else {
                break;
            };
            for record in line::records(&answer[..length]) {
                match record {
                    Record::Say { pcm } => {
                        let count = line::samples(pcm).len().min(self.owed);
                        self.queue.extend(line::samples(pcm).take(count));
                        self.owed -= count;
                    }
                    Record::Send { times, packet } => send(packet, times),
                    _ => {}
                }
            }
        }
    }

    /// A step that finds the line full is lost, and the modem learns of that as of any loss.
    fn write_step(&mut self, mode: Mode, wanted: usize) {
        let step = Record::Step {
            mode,
            elapsed: std::mem::take(&mut self.elapsed) as u16,
            wanted: wanted as u16,
        };
        step.write(&mut self.datagram);
        if self.socket.send(&self.datagram).is_ok() {
            self.owed += wanted;
        }
        self.datagram.clear();
    }
}

fn samples_in(period: Duration) -> usize {
    SampleRate::NARROW.samples_in(period)
}
