//! Nodes on their own patches, and what they play and record.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use engine::{
    Cadence, Circuit, Endpoint, Node, Patch, PlayEvent, Player, Plugged, Position, RecordEvent,
    RecordLimits, Recorder, RecordingStats, Role, Segment, Sink, Sound, TonePart, ToneSource,
    Workers,
};
use formats::{Form, Law, SampleRate, VideoCodec};
use sound::{Clip, Tone};
use video::Picture;

use super::{Log, VOICE, ms};

/// How long a test waits for another thread before it fails.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);
pub(crate) const UNLIMITED: RecordLimits = RecordLimits {
    length: Duration::MAX,
    silence_before_voice: None,
    silence_after_voice: None,
};

pub(crate) struct Alone<N> {
    pub(crate) node: Plugged<N>,
    _patch: Patch,
}

pub(crate) fn beside<N: Node>(endpoint: &Endpoint, role: Role, node: N) -> Alone<N> {
    let patch = endpoint.install(Position::Beside, Circuit::Slot(0, role));
    let node = patch.slot(0).plug(node);
    Alone {
        node,
        _patch: patch,
    }
}

/// Mu-law codes that do not repeat soon, with no silence among them.
pub(crate) fn codes(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}

pub(crate) fn without_silence_around(bytes: &[u8]) -> &[u8] {
    let start = bytes.iter().position(|&code| code != 0xFF).unwrap();
    &bytes[start..=bytes.iter().rposition(|&code| code != 0xFF).unwrap()]
}

pub(crate) fn segment(form: Form, sound: Option<Sound>) -> Segment {
    Segment {
        form,
        sound,
        pictures: None,
        least_length: Duration::ZERO,
        offset: Duration::ZERO,
        iteration: 0,
        start: Duration::ZERO,
    }
}

pub(crate) fn mu_law(codes: &[u8]) -> Segment {
    let clip = Arc::new(Clip::G711(Law::Mu, codes.into()));
    segment(Form::G711(Law::Mu), Some(Sound::Whole(clip)))
}

pub(crate) fn tone_clip(hertz: f32, rate: SampleRate, milliseconds: u64) -> Segment {
    let mut samples = Vec::new();
    Tone::new(&[(hertz, VOICE)]).fill(rate, rate.samples_in(ms(milliseconds)), &mut samples);
    let clip = Arc::new(Clip::Linear(rate, samples.into()));
    segment(Form::Linear(rate), Some(Sound::Whole(clip)))
}

pub(crate) fn endless_tone(hertz: f32) -> ToneSource {
    let part = TonePart {
        tones: vec![(hertz, VOICE)],
        sound: ms(1000),
        silence: ms(0),
        times: None,
    };
    ToneSource::new(
        Cadence {
            parts: vec![part],
            times: None,
        },
        || (),
    )
}

/// The player has been told that these are all.
pub(crate) fn play(
    endpoint: &Endpoint,
    limit: Option<Duration>,
    segments: impl IntoIterator<Item = Segment>,
) -> (Alone<Player>, Log<PlayEvent>) {
    let events = Log::new();
    let mut player = Player::new(limit, events.writer());
    player.close();
    segments
        .into_iter()
        .for_each(|segment| player.enqueue(segment));
    (beside(endpoint, Role::Source, player), events)
}

#[derive(Default)]
pub(crate) struct Recorded {
    pub(crate) samples: Vec<i16>,
    pub(crate) pictures: Vec<Picture>,
    pub(crate) take: RecordingStats,
}

struct Deck<F> {
    recorded: Recorded,
    before_writing: F,
    closed: Sender<Recorded>,
}

impl<F: FnMut() + Send + 'static> Sink for Deck<F> {
    fn write_sound(&mut self, samples: &[i16]) {
        (self.before_writing)();
        self.recorded.samples.extend(samples);
    }

    fn write_picture(&mut self, picture: &Picture) {
        self.recorded.pictures.push(picture.clone());
    }

    fn flush(&mut self) {}

    fn close(self, take: RecordingStats) {
        let _ = self.closed.send(Recorded {
            take,
            ..self.recorded
        });
    }
}

pub(crate) struct Recording {
    pub(crate) events: Log<RecordEvent>,
    closed: Receiver<Recorded>,
}

impl Recording {
    pub(crate) fn new(
        formats: (SampleRate, Option<VideoCodec>),
        limits: RecordLimits,
        before_writing: impl FnMut() + Send + 'static,
    ) -> (Recorder, Self) {
        let ((sender, closed), events) = (mpsc::channel(), Log::new());
        let deck = Deck {
            recorded: Recorded::default(),
            before_writing,
            closed: sender,
        };
        let workers = Workers::start("disk", 1).unwrap();
        let recorder = Recorder::new(deck, formats, limits, &workers, events.writer());
        (recorder, Self { events, closed })
    }

    pub(crate) fn await_loss_of_sink(&self) {
        let outcome = self.closed.recv_timeout(PATIENCE);
        assert!(matches!(outcome, Err(mpsc::RecvTimeoutError::Disconnected)));
    }

    /// Takes the recorder away, and waits for the worker.
    pub(crate) fn finish<T>(&self, rig: &mut super::Rig, recorder: T) -> Recorded {
        drop(recorder);
        rig.run(20);
        self.closed.recv_timeout(PATIENCE).unwrap()
    }
}

/// In narrowband.
pub(crate) fn record(
    endpoint: &Endpoint,
    video: Option<VideoCodec>,
    limits: RecordLimits,
) -> (Alone<Recorder>, Recording) {
    let (recorder, recording) = Recording::new((SampleRate::NARROW, video), limits, || ());
    (beside(endpoint, Role::Sink, recorder), recording)
}
