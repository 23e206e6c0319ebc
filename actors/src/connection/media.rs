//! A connection's side of the engine: ports for an answer, the agreed media, and the leg's news.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{ActorFutureExt, AsyncContext, Context, Handler, MessageResult, WrapFuture};
use engine::{Event, LegReport};
use formats::Digit;
use msml::{ConnectionId, Medium};
use rtp::DtmfSignal;
use sip::Needs;
use slog::{debug, error, warn};

use super::actor::{Connection, FromEngine};
use super::service::Refusal;
use super::webrtc::WebRtc;
use crate::admission::Closure;
use crate::dialog::Media;
use crate::messages::call::Cause;
use crate::messages::object::{Introduce, Introduction};
use crate::messages::party::{JoinedTo, Nature, Party, Profile};
use crate::messages::streams::ChangeStreams;

/// How often a call's packets are added to the server's counters.
const COUNT_EVERY: Duration = Duration::from_secs(10);
impl Connection {
    /// Gets the ports and checks the service, and then answers.
    pub(super) fn prepare_answer(&mut self, needs: Needs, context: &mut Context<Self>) {
        let Some(live) = &mut self.live else {
            return;
        };
        if let Err(refusal) = &self.service.purpose {
            return self.refuse(refusal.clone());
        }
        let resources = Arc::clone(&self.resources);
        if self.call.is_webrtc() && live.line.webrtc.is_none() {
            live.line.webrtc = Some(Box::new(WebRtc::new(context.address().into())));
        }
        let binding = live.line.bind(&needs, resources.ports.clone());
        let setting_up = live.setting_up.take();
        let checking = self.service.check(resources);
        let preparing = async move {
            let no_port = |error| {
                Refusal::unavailable(Closure::NoPorts, format_args!("no media port: {error}"))
            };
            let bindings = binding.await.map_err(no_port)?;
            // The check may wait for a web server, which says nothing of our own load.
            drop(setting_up);
            Ok::<_, Refusal>((bindings, checking.await?))
        };
        context.spawn(preparing.into_actor(self).map(|prepared, this, context| {
            match (prepared, &mut this.live) {
                (Err(refusal), _) => this.refuse(refusal),
                (Ok((bindings, entrance)), Some(live)) => {
                    this.service.entrance = entrance.or(this.service.entrance.take());
                    live.line.attach(bindings, this.resources.config.get());
                    if let Some(address) = live.line.audio_address() {
                        this.listing.set_address(address);
                    }
                    this.answer_after_request(context);
                }
                (Ok(_), None) => {}
            }
            this.proceed(context);
        }));
    }

    fn refuse(&mut self, refusal: Refusal) {
        self.closure = refusal.closure;
        self.call.reject(refusal.status, &refusal.cause);
    }

    pub(super) fn answer(&mut self, result: Option<sip::Part<'_>>) {
        let Some(ports) = self.live.as_ref().map(|live| live.line.ports()) else {
            return;
        };
        if std::mem::take(&mut self.service.is_early) {
            self.call.accept_early(ports, Instant::now());
        } else {
            self.call.accept_with(ports, result, Instant::now());
        }
    }

    pub(super) fn set_media(&mut self, media: formats::Session, context: &mut Context<Self>) {
        let Some(line) = self.live.as_mut().map(|live| &mut live.line) else {
            return;
        };
        let is_first = !line.is_agreed();
        let media = line.configure(media);
        self.dialogs
            .target
            .fax
            .is_t38
            .send_replace(media.t38.is_some());
        if let Some(record) = &mut self.record {
            record.set_media(&media);
        }
        let (audio, video) = (line.audio_codec(), line.video_codec());
        debug!(self.log, # "NETWORK_CONN", "media are agreed"; "audio" => ?audio, "video" => ?video);
        self.dialogs.target.media.set(Media::of(audio, video));
        if is_first {
            context.run_interval(COUNT_EVERY, |this, context| {
                let connection = context.address();
                let reply = move |report| connection.do_send(FromEngine::Figures(Box::new(report)));
                if let Some(live) = &this.live {
                    live.line.leg.report(reply);
                }
            });
        }
        if self
            .live
            .as_ref()
            .is_some_and(|live| live.presence.is_known())
            && let Some(party) = self.party(context)
        {
            self.resources
                .change_streams
                .do_send(ChangeStreams::Renew(party));
        }
        self.begin_service(context);
    }

    /// A digit that came by INFO.
    pub(super) fn press(&mut self, key: Digit, duration: Duration) {
        let now = Instant::now();
        if let Some(live) = &mut self.live {
            live.line.leg.relay_digit(key, duration);
            if !live.line.doubled_digits.is_new_by_info(key, now) {
                return;
            }
        }
        let keypad = &self.dialogs.target.keypad;
        keypad.press(key, now);
        keypad.release(key, duration);
    }

    /// A digit that came in the media.
    fn take_signal(&mut self, signal: DtmfSignal) {
        let (keypad, now) = (&self.dialogs.target.keypad, Instant::now());
        if let Some(live) = &mut self.live
            && !live.line.doubled_digits.is_new_in_media(signal, now)
        {
            return;
        }
        match signal {
            DtmfSignal::Down { digit, .. } => keypad.press(digit, now),
            DtmfSignal::Up { digit, duration } => keypad.release(digit, duration),
        }
    }

    pub(super) fn party(&self, context: &Context<Self>) -> Option<Party> {
        let live = self.live.as_ref()?;
        let media = [Medium::Audio, Medium::Video].into_iter();
        let profile = Profile {
            id: ConnectionId::Tag(Arc::clone(&self.tag)).into(),
            media: media.filter(|&medium| live.line.carries(medium)).collect(),
            audio_codec: live.line.audio_codec(),
            video_codec: live.line.video_codec(),
        };
        let nature = Nature::Connection {
            hang_up: context.address().into(),
            joined: context.address().into(),
            rtp: self.listing.address(),
        };
        let endpoint = live.line.leg.endpoint();
        Some(
            live.presence
                .party(profile, endpoint, nature, &self.resources.departures),
        )
    }

    fn count(&mut self, report: &LegReport) {
        if let Some(record) = &mut self.record {
            record.update(report, &self.resources.metrics);
        }
    }

    fn take_event(&mut self, event: Event) {
        match event {
            Event::DigitDown(digit) => self.take_signal(DtmfSignal::Down { digit, volume: 0 }),
            Event::DigitUp(digit, duration) => self.take_signal(DtmfSignal::Up { digit, duration }),
            // Many callers send nothing before the answer.
            Event::Silent if self.call.is_early_media() => {}
            Event::Silent => self.hang_up_after_result(Cause::MediaTimeout),
            Event::RefusedHost(host) => {
                warn!(self.log, # "NETWORK_CONN", "media comes only from {}, which rtp.latch refuses", host);
            }
            // A request that finds the queue full is made again a second later.
            Event::AskForKeyFrame => drop(self.call.request_key_frame(Instant::now())),
            Event::Video(notice) => self.resources.dialogs.video.report(&self.log, &notice),
            Event::Speakers(_) => {}
            Event::Fault => {
                error!(self.log, # "NETWORK_CONN", "the call ends by a fault in its media");
                self.resources.metrics.panics.inc();
                self.awaits_engine = false;
                self.tell_last_figures();
                self.hang_up_after_result(Cause::Fault);
            }
            Event::Closed(report) => {
                self.awaits_engine = false;
                self.count(&report);
                self.tell_last_figures();
            }
        }
    }
}

impl Handler<FromEngine> for Connection {
    type Result = ();

    fn handle(&mut self, news: FromEngine, context: &mut Context<Self>) {
        match news {
            FromEngine::Event(event) => self.take_event(event),
            FromEngine::Figures(report) => self.count(&report),
        }
        self.proceed(context);
    }
}

impl Handler<Introduce> for Connection {
    type Result = MessageResult<Introduce>;

    fn handle(&mut self, _: Introduce, context: &mut Context<Self>) -> Self::Result {
        MessageResult(
            self.party(context)
                .map(|party| Introduction { party, _seat: None }),
        )
    }
}

impl Handler<JoinedTo> for Connection {
    type Result = ();

    fn handle(&mut self, JoinedTo(peer): JoinedTo, _: &mut Context<Self>) {
        self.dialogs.target.journal.joined(&peer.to_string());
    }
}
