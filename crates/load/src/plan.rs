//! What a run is asked to do.

use std::fmt;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, ensure};
use formats::{AudioCodec, CodecInfo, Law};

pub(crate) const PCMU: AudioCodec = AudioCodec::G711(Law::Mu);
pub(crate) const PCMA: AudioCodec = AudioCodec::G711(Law::A);

/// Among the media that come with the server.
pub const SAMPLE_PROMPT: &str = "file://./prompts/enter_pin.wav";

const RATES: RangeInclusive<f64> = 0.01..=100_000.0;
const LONGEST: Duration = Duration::from_secs(7 * 24 * 3600);

#[derive(Clone, Debug)]
pub struct Plan {
    /// Where SIP is served.
    pub server: SocketAddr,
    /// All the calls share one connection.
    pub uses_tcp: bool,
    /// Without one, the media are in the clear.
    pub keying: Option<Keying>,
    pub mix: Mix,
    /// Calls take them in turn.
    pub codecs: Vec<AudioCodec>,
    /// The most calls at one time.
    pub concurrency: usize,
    /// The most new calls a second.
    pub rate: f64,
    /// The most calls in all.
    pub calls: u64,
    /// When it is over, the calls that remain are ended.
    pub time: Duration,
    /// How long a call stays once it is at work.
    pub hold: Duration,
    /// The calls in a conference.
    pub room: usize,
    /// A URI, as the server reads it.
    pub prompt: String,
    /// Of the voice agent that [`Kind::Agent`] needs.
    pub agent: Option<SocketAddr>,
    /// Our own, which must lie outside the server's if it shares our address.
    pub ports: RangeInclusive<u16>,
    /// How many bridges, and how many conferences, pause their talk so that its delay can be timed.
    pub timed_parties: usize,
    /// False for a plain SIP peer, whose answers are not read.
    pub speaks_msml: bool,
    pub trouble: Trouble,
    pub seed: u64,
}

/// How SRTP gets its keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keying {
    Sdp,
    WebRtc,
}

/// What goes wrong on purpose. Each number is a share, of packets or of calls.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trouble {
    /// In both directions.
    pub lost_sip: f64,
    /// Of what we send.
    pub lost_rtp: f64,
    /// CANCEL or BYE at any moment.
    pub hang_ups: f64,
    /// A re-INVITE that holds the call, and one that resumes it.
    pub holds: f64,
    pub codec_changes: f64,
    /// The phone falls silent, and answers the server's BYE with 481.
    pub restarts: f64,
    /// The phone never sends anything again, perhaps not even its ACK.
    pub vanishings: f64,
    /// By how much of itself [`Plan::hold`] varies each way.
    pub uneven_hold: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// A looping prompt beside a collect.
    Play,
    /// The same, while the caller is recorded.
    Record,
    Bridge,
    Conference,
    /// A conference in which three talk, and the rest only listen.
    Webinar,
    /// INVITE, a dialog, and BYE at once.
    Setup,
    /// A `<websocket>` to an agent that echoes. Only the benchmark has one.
    Agent,
}

/// The kinds of call, each with its share of the calls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mix(pub(crate) Vec<(Kind, u32)>);

impl Plan {
    /// A hundred playing calls for half a minute.
    pub fn new(server: SocketAddr) -> Self {
        Self {
            server,
            uses_tcp: false,
            keying: None,
            mix: Kind::Play.into(),
            codecs: vec![PCMU],
            concurrency: 100,
            rate: 50.0,
            calls: 1_000_000,
            time: Duration::from_secs(30),
            hold: Duration::from_secs(10),
            room: 5,
            prompt: SAMPLE_PROMPT.to_owned(),
            agent: None,
            ports: 40_000..=59_999,
            timed_parties: 20,
            speaks_msml: true,
            trouble: Trouble::default(),
            seed: 1,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (least, most) = RATES.into_inner();
        ensure!(
            RATES.contains(&self.rate),
            "the rate must lie between {least} and {most} calls a second"
        );
        ensure!(
            self.time.max(self.hold) <= LONGEST,
            "a run or a call lasts a week at most"
        );
        ensure!(!self.codecs.is_empty(), "there must be a codec");
        ensure!(self.room >= 2, "a room holds at least 2 calls");
        for &(kind, _) in &self.mix.0 {
            ensure!(
                kind != Kind::Agent || self.agent.is_some(),
                "there is no agent"
            );
            let size = self.size_of(kind);
            ensure!(
                size <= self.concurrency && size as u64 <= self.calls,
                "one {kind} takes {size} of the calls, so their concurrency and count must be at least that"
            );
        }
        Ok(())
    }

    /// The calls that start and end together.
    pub(crate) fn size_of(&self, kind: Kind) -> usize {
        match kind {
            Kind::Play | Kind::Record | Kind::Setup | Kind::Agent => 1,
            Kind::Bridge => 2,
            Kind::Conference | Kind::Webinar => self.room,
        }
    }
}

impl Kind {
    const ALL: [Self; 6] = [
        Self::Play,
        Self::Record,
        Self::Bridge,
        Self::Conference,
        Self::Webinar,
        Self::Setup,
    ];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Play => "play",
            Self::Record => "record",
            Self::Bridge => "bridge",
            Self::Conference => "conference",
            Self::Webinar => "webinar",
            Self::Setup => "setup",
            Self::Agent => "agent",
        })
    }
}

impl From<Kind> for Mix {
    fn from(kind: Kind) -> Self {
        Self(vec![(kind, 1)])
    }
}

/// As in `play=4,record,conference=5`.
impl FromStr for Mix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut shares = Vec::new();
        for part in text.split(',') {
            let (name, share) = part.split_once('=').unwrap_or((part, "1"));
            let kind = named(name, &Kind::ALL)?;
            let share = (share.trim().parse().ok().filter(|&share| share > 0))
                .ok_or_else(|| format!("the share of {kind} must be a whole number above 0"))?;
            if shares.iter().any(|&(earlier, _)| earlier == kind) {
                return Err(format!("{kind} is named twice"));
            }
            shares.push((kind, share));
        }
        Ok(Self(shares))
    }
}

/// By its name in SDP. L16 is at 16 kHz.
pub fn codec_named(name: &str) -> Result<AudioCodec, String> {
    let codec = named(name, &codecs())?;
    let missing =
        || format!("the library for {codec} is missing; `media_server check` names its package");
    sound::is_installed(codec)
        .then_some(codec)
        .ok_or_else(missing)
}

/// One of each family of audio codecs.
pub(crate) fn codecs() -> Vec<AudioCodec> {
    let rows = CodecInfo::families().into_iter();
    rows.filter_map(|row| row.codec.audio()).collect()
}

fn named<T: Copy + fmt::Display>(name: &str, all: &[T]) -> Result<T, String> {
    let is_it = |each: &&T| each.to_string().eq_ignore_ascii_case(name.trim());
    all.iter().find(is_it).copied().ok_or_else(|| {
        let names: Vec<_> = all.iter().map(T::to_string).collect();
        format!("{name:?} is not one of {}", names.join(", "))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kind_with_no_share_has_one() {
        let wanted = Mix(vec![(Kind::Play, 4), (Kind::Bridge, 1)]);
        assert_eq!("play=4, Bridge".parse(), Ok(wanted));
    }

    #[test]
    fn a_bad_mix_is_refused_with_its_cause() {
        let cause = |text: &str| text.parse::<Mix>().unwrap_err();
        assert!(cause("fax").contains("not one of play, record, bridge"));
        assert!(cause("").contains("not one of"));
        assert!(cause("play=0").contains("above 0"));
        assert!(cause("play,play=2").contains("twice"));
    }

    #[test]
    fn a_plan_that_could_never_start_a_call_is_refused() {
        let cause = |change: fn(&mut Plan)| {
            let mut plan = Plan::new(([127, 0, 0, 1], 5060).into());
            plan.mix = Kind::Conference.into();
            change(&mut plan);
            plan.check().unwrap_err().to_string()
        };
        assert!(cause(|plan| plan.concurrency = 4).contains("takes 5"));
        assert!(cause(|plan| plan.calls = 0).contains("takes 5"));
        assert!(cause(|plan| plan.rate = f64::NAN).contains("rate"));
        assert!(cause(|plan| plan.time = Duration::MAX).contains("a week"));
    }
}
