//! Judges a call's media by its statistics: what was wrong, and how it will have sounded.

use std::time::{Duration, Instant};

use formats::{AmrBand, AudioCodec, MediaKind, Session};
use rtp::Statistics;

/// Something that was wrong with a call.
pub(super) struct Problem {
    pub(super) code: &'static str,
    /// A plain sentence that names the setting or the file to look at.
    pub(super) description: String,
}

/// A shorter call says too little about its media.
const SHORTEST_JUDGED: Duration = Duration::from_secs(3);
/// So many dropped packets are a fault in any call: a second of audio.
const MANY_PACKETS: u64 = 50;
/// Fewer are strays, even where nothing else came.
const FEW_PACKETS: u64 = 5;
const HIGH_LOSS_PERCENT: f64 = 5.0;

/// For how long the peer should have been sending. Holds do not count.
#[derive(Clone, Copy, Default)]
pub(super) struct TalkTime {
    before: Duration,
    since: Option<Instant>,
}

impl TalkTime {
    pub(super) fn set_media(&mut self, session: &Session, now: Instant) {
        let direction = session.tracks.first().map(|track| track.direction);
        let is_two_way = direction.is_some_and(|flow| flow.we_send && flow.peer_sends);
        (self.before, self.since) = (self.at(now), is_two_way.then_some(now));
    }

    pub(super) fn at(&self, now: Instant) -> Duration {
        self.before + now.saturating_duration_since(self.since.unwrap_or(now))
    }
}

/// What was wrong with one track, after `talk_time`.
pub(super) fn problems(kind: MediaKind, figures: &Statistics, talk_time: Duration) -> Vec<Problem> {
    let mut found = Vec::new();
    if talk_time < SHORTEST_JUDGED {
        return found;
    }
    let mut add = |code, description| found.push(Problem { code, description });
    let (medium, discards, received) = (kind.name(), figures.discards, figures.packets_received);
    let matters = |count: u64| count >= MANY_PACKETS || count >= FEW_PACKETS && count > received;
    if let Some(source) = discards
        .refused_source
        .filter(|_| matters(discards.refused))
    {
        let count = discards.refused;
        add(
            "media_from_stranger",
            format!(
                "{count} {medium} packets came from {source}, which the SDP does not name, and were dropped. \
            If the peer is behind NAT, have a proxy correct its SDP, or see rtp.latch and rtp.allow."
            ),
        );
    }
    if let Some(number) = discards
        .unknown_type
        .filter(|_| matters(discards.of_unknown_type))
    {
        let count = discards.of_unknown_type;
        add(
            "unknown_payload_type",
            format!(
                "{count} {medium} packets had a payload type that was not agreed, such as {number}, and were dropped. \
            Compare the peer's codecs with our SDP and rtp.codecs."
            ),
        );
    }
    if matters(discards.not_authentic) {
        let count = discards.not_authentic;
        add(
            "srtp_failed",
            format!(
                "{count} {medium} packets failed SRTP authentication, and were dropped. \
            The peer sends in the clear, or under another key than that of its a=crypto line."
            ),
        );
    }
    let directions = [
        (
            "the peer's",
            Some(percent(figures.lost, figures.lost + received)),
        ),
        (
            "our",
            figures
                .has_peer_report
                .then(|| percent(figures.peer_lost, figures.packets_sent)),
        ),
    ];
    let losses = directions
        .into_iter()
        .filter_map(|(whose, loss)| Some((whose, loss?)));
    let worst = losses.max_by(|one, other| one.1.total_cmp(&other.1));
    if let Some((whose, loss)) = worst.filter(|worst| worst.1 > HIGH_LOSS_PERCENT) {
        add(
            "high_loss",
            format!(
                "{loss:.1}% of {whose} {medium} packets were lost. Look at the network between the peer and this server."
            ),
        );
    }
    // Many a call with video has no camera.
    if kind != MediaKind::Audio {
        return found;
    }
    let causes = [
        discards.refused,
        discards.of_unknown_type,
        discards.not_authentic,
    ];
    if received == 0 && !causes.into_iter().any(matters) {
        add(
            "no_media",
            "No audio came from the peer. See that a firewall lets rtp.ports through, \
            and that the peer can reach the address in our SDP, which rtp.public_address sets."
                .into(),
        );
    } else if received > 0 && !figures.has_sound {
        add(
            "only_silence",
            "The peer sent nothing but silence. Its microphone is muted, \
            or the audio is lost before it."
                .into(),
        );
    }
    found
}

fn percent(part: u64, whole: u64) -> f64 {
    (100.0 * part as f64 / whole.max(1) as f64).min(100.0)
}

/// Of what we received, from 1 to 4.4, by a reduced E-model. `docs/monitoring.md` has the method.
pub(super) fn mos(codec: AudioCodec, figures: &Statistics) -> Option<f64> {
    /// In ms: packing, and a jitter buffer at rest.
    const LEAST_DELAY: f64 = 40.0;
    if figures.packets_received == 0 {
        return None;
    }
    let one_way = figures.round_trip.unwrap_or_default() / 2 + 2 * figures.jitter;
    let delay = LEAST_DELAY + one_way.as_secs_f64() * 1000.0;
    let for_delay = 0.024 * delay + 0.11 * (delay - 177.3).max(0.0);
    let loss = percent(
        figures.lost + figures.late,
        figures.lost + figures.packets_received,
    );
    let (for_codec, robustness) = impairment(codec);
    let for_loss = (95.0 - for_codec) * loss / (loss + robustness);
    let rating = (93.2 - for_delay - for_codec - for_loss).max(0.0);
    let mos = 1.0 + 0.035 * rating + 7e-6 * rating * (rating - 60.0) * (100.0 - rating);
    Some((mos.max(1.0) * 100.0).round() / 100.0)
}

/// The E-model's Ie and Bpl.
fn impairment(codec: AudioCodec) -> (f64, f64) {
    match codec {
        AudioCodec::G711(_)
        | AudioCodec::G722
        | AudioCodec::L16(_)
        | AudioCodec::Opus
        | AudioCodec::FullbandOpus => (0.0, 25.1),
        AudioCodec::G726 { bits: 2, .. } => (50.0, 25.1),
        AudioCodec::G726 { bits: 3, .. } => (25.0, 25.1),
        AudioCodec::G726 { bits: 4, .. } => (7.0, 25.1),
        AudioCodec::G726 { .. } => (2.0, 25.1),
        AudioCodec::Amr {
            band: AmrBand::Wide,
            ..
        } => (0.0, 10.0),
        AudioCodec::Amr { .. } => (5.0, 10.0),
        AudioCodec::G729 => (11.0, 19.0),
        AudioCodec::Gsm => (20.0, 10.0),
    }
}

#[cfg(test)]
mod tests {
    use formats::Law;

    use super::*;

    fn good() -> Statistics {
        Statistics {
            packets_sent: 500,
            packets_received: 500,
            has_sound: true,
            ..Statistics::default()
        }
    }

    #[test]
    fn each_fault_is_named_alone_and_only_on_a_call_of_three_seconds() {
        let unchanged: fn(&mut Statistics) = |_| {};
        for (change, wanted) in [
            (unchanged, ""),
            (|s| s.packets_received = 0, "no_media"),
            (|s| s.has_sound = false, "only_silence"),
            (|s| s.lost = 26, ""),
            (|s| s.lost = 27, "high_loss"),
            (
                |s| (s.has_peer_report, s.peer_lost) = (true, 30),
                "high_loss",
            ),
            (|s| s.discards.not_authentic = 20, ""),
            (
                |s| (s.packets_received, s.discards.not_authentic) = (0, 20),
                "srtp_failed",
            ),
            (
                |s| (s.discards.of_unknown_type, s.discards.unknown_type) = (50, Some(18)),
                "unknown_payload_type",
            ),
            (
                |s| {
                    (s.discards.refused, s.discards.refused_source) =
                        (50, "192.0.2.9:4000".parse().ok())
                },
                "media_from_stranger",
            ),
        ] {
            let mut figures = good();
            change(&mut figures);
            let codes = |millis| -> String {
                let found = problems(MediaKind::Audio, &figures, Duration::from_millis(millis));
                found.iter().map(|problem| problem.code).collect()
            };
            assert_eq!((codes(3000), codes(2999)), (wanted.into(), String::new()));
        }
    }

    #[test]
    fn the_score_falls_with_loss_delay_and_a_poorer_codec() {
        let pcmu = AudioCodec::G711(Law::Mu);
        assert_eq!(mos(pcmu, &good()), Some(4.39));
        assert_eq!(
            mos(
                pcmu,
                &Statistics {
                    packets_received: 475,
                    lost: 25,
                    ..good()
                }
            ),
            Some(3.88)
        );
        let far = Statistics {
            round_trip: Some(Duration::from_millis(600)),
            ..good()
        };
        assert_eq!(mos(pcmu, &far), Some(3.46));
        let packing = formats::G726Packing::LowBitsFirst;
        assert!(mos(AudioCodec::G726 { bits: 2, packing }, &good()) < Some(2.5));
        assert_eq!(mos(pcmu, &Statistics::default()), None);
    }
}
