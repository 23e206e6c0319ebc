//! A connection's side of the engine: ports for an answer, the agreed media, and the leg's news.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    ActorFutureExt, Addr, AsyncContext, Context, Handler, Message, MessageResult, WrapFuture,
};
use engine::{Event, LegReport};
use formats::Digit;
use msml::Medium;
use sip::Needs;
use slog::{debug, error, warn};

use super::{Cause, Connection};
use crate::dialog::Media;
use crate::object::Introduce;
use crate::streams::{Nature, Party, Renewal};

/// How often a call's packets are added to the server's counters.
const COUNT_EVERY: Duration = Duration::from_secs(10);
#[derive(Message)]
#[rtype(result = "()")]
pub(super) enum FromEngine {
    Event(Event),
    Figures(Box<LegReport>),
}

impl Connection {
    /// Checks the service and gets the ports, and then answers.
    pub(super) fn prepare_answer(&mut self, needs: Needs, context: &mut Context<Self>) {
        let Some(line) = self.live.as_ref().map(|live| &live.line) else {
            return;
        };
        let services = Arc::clone(&self.services);
        let binding = line.bind(&needs, services.ports.clone().into());
        let checking = self.check_service(context);
        let preparing = async move {
            checking.await?;
            binding.await.map_err(|error| {
                let refused = &services.metrics.connections_refused;
                refused.get_or_create(&[("reason", "ports")]).inc();
                (503, format!("no media port: {error}"))
            })
        };
        context.spawn(preparing.into_actor(self).map(|bindings, this, context| {
            match (bindings, &mut this.live) {
                (Err((status, cause)), _) => this.call.reject(status, &cause),
                (Ok(bindings), Some(live)) => {
                    live.line.attach(bindings, this.services.settings());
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

    pub(super) fn answer(&mut self, result: Option<sip::Part<'_>>) {
        if let Some(live) = &self.live {
            self.call
                .accept_with(live.line.ports(), result, Instant::now());
        }
    }

    pub(super) fn set_media(&mut self, media: sip::Media, context: &mut Context<Self>) {
        let Some(line) = self.live.as_mut().map(|live| &mut live.line) else {
            return;
        };
        if let Some((record, _)) = &mut self.history {
            record.set_media(&media);
        }
        let is_first = !line.is_agreed();
        line.configure(media);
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
            && let Some(party) = self.party(context.address())
        {
            self.services.streams.do_send(Renewal(party));
        }
        self.begin_service(context);
    }

    /// A key that came by INFO.
    pub(super) fn press(&mut self, key: Digit, duration: Duration) {
        let keypad = &self.dialogs.target.keypad;
        keypad.press(key, Instant::now());
        keypad.release(key, duration);
        if let Some(live) = &self.live {
            live.line.leg.relay_digit(key, duration);
        }
    }

    pub(super) fn party(&self, actor: Addr<Self>) -> Option<Party> {
        let live = self.live.as_ref()?;
        let (audio, video) = (live.line.audio_codec(), live.line.video_codec());
        let (has_audio, has_video) = (
            live.line.carries(Medium::Audio),
            live.line.carries(Medium::Video),
        );
        let nature = Nature::Connection {
            actor,
            audio,
            video,
            rtp: self.listing.address(),
        };
        let endpoint = live.line.leg.endpoint().clone();
        Some(live.presence.party(endpoint, nature, has_audio, has_video))
    }

    fn count(&mut self, report: &LegReport) {
        if let Some((record, _)) = &mut self.history {
            record.update(report, &self.services.metrics);
        }
    }

    fn take_event(&mut self, event: Event) {
        match event {
            Event::DigitDown(key) => self.dialogs.target.keypad.press(key, Instant::now()),
            Event::DigitUp(key, length) => self.dialogs.target.keypad.release(key, length),
            Event::Silent => self.hang_up_after_result(Cause::MediaTimeout),
            Event::RefusedHost(host) => {
                warn!(self.log, # "NETWORK_CONN", "media comes only from {}, which rtp.latch refuses", host);
            }
            // A request that finds the queue full is made again a second later.
            Event::AskForKeyFrame => drop(self.call.request_key_frame(Instant::now())),
            Event::Speakers(_) => {}
            Event::Fault => {
                error!(self.log, # "NETWORK_CONN", "the call ends by a fault in its media");
                self.services.metrics.panics.inc();
                self.awaits_engine = false;
                self.hang_up_after_result(Cause::Fault);
            }
            Event::Closed(report) => {
                self.awaits_engine = false;
                self.count(&report);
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
        MessageResult(self.party(context.address()))
    }
}
