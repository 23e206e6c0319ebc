//! The offers and answers around a fax: to G.711, to T.38, and back. T.38 uses the audio's port.

use formats::{AudioCodec, MediaKind, Session};

use super::Negotiation;
use crate::sdp::audio::EVENTS;
use crate::sdp::medium::Medium;
use crate::sdp::{Codecs, Description, offer, t38};

/// A change of media that we can offer. One that the call does not need, or cannot have, is passed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    ToG711,
    ToT38,
    /// To the media that the call had before our own offers changed it.
    Back,
}

#[derive(Default)]
pub(super) struct FaxState {
    /// Whether a first offer with no audio may be of T.38.
    takes_first_offer: bool,
    /// Whether a later offer may move the call to T.38.
    takes_later_offer: bool,
    pub(super) is_g711: bool,
    /// Our lines as they were before the offer that is out.
    before_offer: Option<Vec<Medium>>,
    /// Our lines as they were before the first of our offers that was taken.
    before_fax: Option<Vec<Medium>>,
}

impl Negotiation {
    pub(crate) fn take_first_t38(&mut self, takes: bool) {
        self.fax.takes_first_offer = takes;
    }

    pub(crate) fn take_later_t38(&mut self, takes: bool) {
        self.fax.takes_later_offer = takes;
    }

    pub(super) fn is_t38(&self) -> bool {
        self.lines.iter().any(Medium::is_live_t38)
    }

    /// T.38 is in the clear. A call whose lines are all declined is judged by what it had.
    fn is_protected(&self) -> bool {
        let has_media = self.lines.iter().any(|line| line.port != 0);
        let mut lines = self
            .lines
            .iter()
            .filter(|line| line.port != 0 || !has_media);
        self.requires_srtp
            || lines.any(|line| {
                line.wants_srtp() || line.protocol.to_ascii_uppercase().contains("SAVP")
            })
    }

    /// The place of the offer's T.38 line, if we take that and decline all others.
    pub(super) fn choose_t38(&self, offer: &Description) -> Result<Option<usize>, String> {
        let Some(index) = offer.media.iter().position(Medium::is_live_t38) else {
            return Ok(None);
        };
        let has_audio = offer
            .media
            .iter()
            .any(|line| line.is_live(MediaKind::Audio));
        let is_welcome = if self.local.is_empty() {
            self.fax.takes_first_offer && !has_audio
        } else {
            self.fax.takes_later_offer || self.is_t38() && !has_audio
        };
        if !is_welcome || self.is_protected() {
            let has_rtp = (offer.media.iter())
                .any(|line| MediaKind::ALL.iter().any(|&kind| line.is_live(kind)));
            return match (has_rtp, self.is_protected()) {
                (true, _) => Ok(None),
                (false, true) => {
                    Err("image: T.38 is in the clear, and this call is under SRTP".into())
                }
                (false, false) => {
                    Err("image: T.38 is taken only around a fax, and not if fax.t38 is off".into())
                }
            };
        }
        let theirs = &offer.media[index];
        let (_, transport) = t38::agree(&t38::line(0, Some(theirs)), theirs)?;
        super::in_use(transport.rtp, None).try_for_each(&self.guard)?;
        Ok(Some(index))
    }

    pub(super) fn answer_t38(
        &mut self,
        offer: Description,
        index: usize,
    ) -> Result<Session, String> {
        let port = self
            .ports
            .of(MediaKind::Audio)
            .ok_or("image: there is no port for it")?;
        let mut lines: Vec<_> = offer.media.iter().map(Medium::declined).collect();
        lines[index] = t38::line(port, Some(&offer.media[index]));
        let session = self.agree_t38(&lines[index], &offer.media[index])?;
        self.timing.clone_from(&offer.timing);
        self.publish(lines);
        self.adopt(offer, &session);
        Ok(session)
    }

    /// Call it before answering an offer that is not of T.38. A peer that ends T.38 has chosen the audio.
    pub(super) fn note_peers_audio(&mut self) {
        if self.is_t38() {
            self.fax.before_fax = None;
        }
    }

    /// For an INVITE that asks for our offer. True if that is T.38 again, because a fax may be under way.
    pub(super) fn offer_t38_again(&mut self) -> bool {
        let stays = self.is_t38() && self.fax.takes_later_offer;
        if stays {
            self.offer_again();
        } else {
            self.note_peers_audio();
        }
        stays
    }

    /// Takes the answer to our offer of T.38. One that declines it leaves the call with no media.
    pub(super) fn take_t38_answer(&mut self, answer: Description) -> Result<Session, String> {
        let ours = self.lines.iter().find(|line| line.is_live_t38());
        let session = match ours.zip(answer.media.iter().find(|line| line.is_live_t38())) {
            Some((ours, theirs)) => self.agree_t38(ours, theirs)?,
            None => {
                self.lines = self.lines.iter().map(Medium::declined).collect();
                Session::default()
            }
        };
        self.adopt(answer, &session);
        Ok(session)
    }

    fn agree_t38(&self, ours: &Medium, theirs: &Medium) -> Result<Session, String> {
        let (spec, transport) = t38::agree(ours, theirs)?;
        self.check(&transport)?;
        Ok(Session {
            transports: vec![transport],
            t38: Some(spec),
            ..Session::default()
        })
    }

    /// Leaves in `local` the offer that makes this change. False if there is none to make.
    pub(crate) fn propose(&mut self, change: Change, codecs: &Codecs) -> bool {
        let lines = match change {
            Change::ToG711 => self.lines_for_g711(codecs),
            Change::ToT38 => self.lines_for_t38(),
            Change::Back => self.fax.before_fax.clone(),
        };
        let Some(mut lines) = lines else {
            return false;
        };
        // No line may leave a session (RFC 3264 §8).
        let added = self.lines.iter().skip(lines.len());
        lines.extend(added.map(Medium::declined));
        self.fax.before_offer = Some(self.lines.clone());
        self.publish(lines);
        true
    }

    /// Our offer has got a 2xx. Call it before taking the answer.
    pub(crate) fn confirm_proposal(&mut self, change: Change) {
        let before = self.fax.before_offer.take();
        self.fax.before_fax =
            (self.fax.before_fax.take().or(before)).filter(|_| change != Change::Back);
    }

    /// Our offer has been refused, so the session stays as it was.
    pub(crate) fn withdraw_proposal(&mut self) {
        if let Some(lines) = self.fax.before_offer.take() {
            self.publish(lines);
        }
    }

    /// Our offer has got a 2xx with no answer that can be used.
    pub(crate) fn lose_media(&mut self) {
        self.lines = self.lines.iter().map(Medium::declined).collect();
        self.fax.is_g711 = false;
    }

    pub(crate) fn has_media(&self) -> bool {
        self.lines.iter().any(|line| line.port != 0)
    }

    fn lines_for_g711(&self, codecs: &Codecs) -> Option<Vec<Medium>> {
        if self.is_t38() || self.fax.is_g711 {
            return None;
        }
        let before = self.fax.before_fax.as_ref().filter(|_| !self.has_media());
        let mut lines = before.unwrap_or(&self.lines).clone();
        let audio = lines
            .iter_mut()
            .find(|line| line.is_live(MediaKind::Audio))?;
        offer::widen(audio, MediaKind::Audio, codecs, self.their_numbers);
        let is_g711 = |name: &str| {
            ["PCMU", "PCMA"]
                .iter()
                .any(|law| law.eq_ignore_ascii_case(name))
        };
        let is_events = |name: &str| name.eq_ignore_ascii_case(EVENTS);
        (audio.formats).retain(|format| {
            format.clock == 8000 && (is_g711(&format.name) || is_events(&format.name))
        });
        audio.formats.sort_by_key(|format| is_events(&format.name));
        is_g711(&audio.formats.first()?.name).then_some(lines)
    }

    /// The image line takes the place of the audio's, which is what gateways expect.
    fn lines_for_t38(&self) -> Option<Vec<Medium>> {
        let index = self
            .lines
            .iter()
            .position(|line| line.is_live(MediaKind::Audio));
        let index = index.filter(|_| !self.is_protected())?;
        let mut lines: Vec<_> = self.lines.iter().map(Medium::declined).collect();
        lines[index] = Medium {
            mid: lines[index].mid.take(),
            ..t38::line(self.lines[index].port, None)
        };
        Some(lines)
    }
}

pub(super) fn is_g711(session: &Session) -> bool {
    (session.audio()).is_some_and(|audio| matches!(audio.codec, AudioCodec::G711(_)))
}
