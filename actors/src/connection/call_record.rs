//! What operators see of a call: in the tree, in the console and in its call record.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use engine::LegReport;
use formats::{AudioCodec, MediaKind, Session, VideoCodec};
use msml::mask;
use rtp::Statistics;
use serde_json::{Value, json};

use super::ladder::Ladder;
use super::media_health::{self, Problem, TalkTime};
use crate::messages::call::Cause;
use crate::messages::sip::Incoming;
use crate::metrics::Metrics;
use crate::primitives::journal::{DialogEntry, Entries};

/// A peer chooses how long its headers are.
const MOST_BYTES_OF_A_FIELD: usize = 256;

#[derive(Clone)]
pub(crate) struct CallRecord {
    pub(crate) tag: Arc<str>,
    pub(super) call_id: Box<str>,
    from: Box<str>,
    from_name: Option<Box<str>>,
    to: Box<str>,
    peer: SocketAddr,
    transport: sip::Transport,
    pub(super) started: SystemTime,
    answered: Option<SystemTime>,
    ended: Option<(SystemTime, Cause)>,
    codec: Option<AudioCodec>,
    video_codec: Option<VideoCodec>,
    is_encrypted: bool,
    remote_media: Option<SocketAddr>,
    figures: LegReport,
    talk_time: TalkTime,
    /// The talk time that the figures cover.
    judged_time: Duration,
    pub(super) journal: Entries,
}

impl CallRecord {
    pub(crate) fn new(invite: &Incoming) -> Self {
        let field = |text: &str| text[..text.floor_char_boundary(MOST_BYTES_OF_A_FIELD)].into();
        let headers = &invite.request.headers;
        let uri = |name| field(&mask(headers.uri_in(name).unwrap_or_default()));
        Self {
            tag: invite.request.local_tag().unwrap_or_default().into(),
            call_id: field(headers.call_id()),
            from: uri("From"),
            from_name: headers.display_name_in("From").as_deref().map(field),
            to: uri("To"),
            peer: invite.source,
            transport: invite.responder.wire().transport,
            journal: Entries::default(),
            started: SystemTime::now(),
            answered: None,
            ended: None,
            codec: None,
            video_codec: None,
            is_encrypted: false,
            remote_media: None,
            figures: LegReport::default(),
            talk_time: TalkTime::default(),
            judged_time: Duration::ZERO,
        }
    }

    /// True the first time.
    pub(super) fn answer(&mut self) -> bool {
        let is_first = self.answered.is_none();
        self.answered.get_or_insert_with(SystemTime::now);
        is_first
    }

    pub(super) fn is_refused(&self) -> bool {
        self.ended
            .as_ref()
            .is_some_and(|(_, cause)| cause.refusal().is_some())
    }

    pub(super) fn ended_at(&self) -> Option<SystemTime> {
        self.ended.as_ref().map(|(at, _)| *at)
    }

    pub(crate) fn end(&mut self, cause: Cause) {
        self.ended = Some((SystemTime::now(), cause));
    }

    pub(super) fn set_media(&mut self, session: &Session) {
        self.talk_time.set_media(session, Instant::now());
        if let Some((audio, transport)) =
            session.audio().zip(session.transport_of(MediaKind::Audio))
        {
            self.codec = Some(audio.codec);
            self.is_encrypted = transport.srtp.is_some();
            // ICE has yet to find a WebRTC peer whose address is unspecified.
            let is_known = session.webrtc.is_empty() || !transport.rtp.ip().is_unspecified();
            self.remote_media = is_known.then_some(transport.rtp);
        }
        if let Some(video) = session.video() {
            self.video_codec = Some(video.packing.codec());
        }
    }

    /// Takes newer figures, and adds what is new in them to the server's counters.
    pub(super) fn update(&mut self, report: &LegReport, metrics: &Metrics) {
        let old = self.figures;
        self.set_figures(report);
        for kind in MediaKind::ALL {
            let [old, new] = [&old, report].map(|each| each.of(kind).unwrap_or_default());
            let growth = |count: fn(&Statistics) -> u64| count(&new).saturating_sub(count(&old));
            metrics.rtp_packets_sent.inc_by(growth(|s| s.packets_sent));
            metrics
                .rtp_packets_received
                .inc_by(growth(|s| s.packets_received));
            metrics.rtp_packets_lost.inc_by(growth(|s| s.lost));
            metrics
                .rtp_packets_bad
                .inc_by(growth(|s| s.bad + s.from_strangers));
        }
    }

    fn set_figures(&mut self, report: &LegReport) {
        (self.figures, self.judged_time) = (*report, self.talk_time.at(Instant::now()));
    }

    fn problems(&self) -> Vec<Problem> {
        let of_track = |kind| {
            Some(media_health::problems(
                kind,
                &self.figures.of(kind)?,
                self.judged_time,
            ))
        };
        let of_media = MediaKind::ALL.into_iter().filter_map(of_track).flatten();
        let of_dialogs = self.journal.failures.iter().map(|text| Problem {
            code: "dialog_failed",
            description: text.to_string(),
        });
        let of_webrtc = self.ended.iter().filter_map(|(_, cause)| match cause {
            Cause::WebRtc(failure) => Some(Problem {
                code: failure.name(),
                description: failure.to_string(),
            }),
            _ => None,
        });
        of_webrtc.chain(of_media).chain(of_dialogs).collect()
    }

    /// The fields that a newer report changes.
    pub(super) fn into_measured(mut self, report: &LegReport) -> Value {
        self.set_figures(report);
        self.measured()
    }

    pub(super) fn measured(&self) -> Value {
        let problem =
            |each: &Problem| json!({ "code": each.code, "description": each.description });
        let audio = self.codec.zip(self.figures.of(MediaKind::Audio));
        let mut fields = figures(&self.figures);
        fields["problems"] = self.problems().iter().map(problem).collect();
        fields["mos"] = audio
            .and_then(|(codec, audio)| media_health::mos(codec, &audio))
            .into();
        fields
    }

    pub(crate) fn to_json(&self) -> Value {
        let time = |time: SystemTime| humantime::format_rfc3339_millis(time).to_string();
        let (ended, cause) = self.ended.as_ref().map(|(at, why)| (*at, why)).unzip();
        let length = (ended.unwrap_or_else(SystemTime::now)).duration_since(self.started);
        let (ended_by, reason) = cause.map(Cause::names).unzip();
        let dialog = |each: &DialogEntry| json!({ "name": each.name, "started": time(each.started), "ended": each.ended.map(time), "status": each.status });
        let mut record = json!({
            "id": format!("conn:{}", self.tag),
            "call_id": self.call_id,
            "from": self.from,
            "from_name": self.from_name,
            "to": self.to,
            "peer": self.peer,
            "transport": self.transport.to_string(),
            "started": time(self.started),
            "answered": self.answered.map(time),
            "ended": ended.map(time),
            "duration_ms": length.unwrap_or_default().as_millis() as u64,
            "ended_by": ended_by,
            "end_reason": reason,
            "end_description": cause.map(|cause| mask(&cause.to_string()).into_owned()),
            "status": cause.and_then(Cause::refusal),
            "codec": self.codec.map(|codec| codec.to_string()),
            "video_codec": self.video_codec.map(|codec| codec.to_string()),
            "srtp": self.is_encrypted,
            "remote_media": self.remote_media,
            "dialogs": self.journal.dialogs.iter().map(dialog).collect::<Vec<_>>(),
            "recordings": self.journal.recordings,
            "faxes": self.journal.faxes,
            "peers": self.journal.peers,
        });
        merge(&mut record, self.measured());
        record
    }

    pub(crate) fn to_json_with(&self, ladder: &Ladder) -> Value {
        let mut record = self.to_json();
        merge(&mut record, ladder.to_json());
        record
    }
}

pub(super) fn merge(into: &mut Value, fields: Value) {
    if let (Value::Object(into), Value::Object(fields)) = (into, fields) {
        into.extend(fields);
    }
}

/// The audio's figures, and the video's under `video`.
fn figures(report: &LegReport) -> Value {
    let ms = |time: Duration| time.as_micros() as f64 / 1000.0;
    let medium = |figures: Statistics| {
        json!({
            "packets_sent": figures.packets_sent,
            "packets_received": figures.packets_received,
            "packets_lost": figures.lost,
            "packets_late": figures.late,
            "packets_duplicate": figures.duplicates,
            "packets_bad": figures.bad,
            "packets_from_strangers": figures.from_strangers,
            "jitter_ms": ms(figures.jitter),
            "buffer_ms": ms(figures.buffer_delay),
            "peer_packets_lost": figures.has_peer_report.then_some(figures.peer_lost),
            "peer_jitter_ms": figures.has_peer_report.then(|| ms(figures.peer_jitter)),
            "round_trip_ms": figures.round_trip.map(ms),
            "latched": figures.latched,
        })
    };
    let mut all = medium(report.of(MediaKind::Audio).unwrap_or_default());
    all["video"] = report.of(MediaKind::Video).map(medium).into();
    all
}
