//! `<faxdetect>`: ends when it hears CNG or CED, or when a gateway has and moves the call to T.38.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, AsyncContext, Context, Handler, Message, Recipient, WrapFuture};
use engine::{Endpoint, Node, Plugged, Tick};
use fax::{Tone, ToneDetector};
use msml::{End, Shadow, TerminateEvent};
use sound::Frame;
use tokio::sync::{oneshot, watch};
use tokio::time::sleep;

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

/// A gateway may take one round of CNG to indicate its tone, or may never do so.
const T38_LOOKS: u32 = 35;
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

#[derive(Message)]
#[rtype(result = "()")]
struct Heard(Tone);

pub(super) struct FaxDetect {
    part: Part,
    spec: Arc<msml::FaxDetect>,
    _listener: Plugged<Listener>,
}

struct Listener {
    detector: ToneDetector,
    /// Until it has been told.
    actor: Option<Recipient<Heard>>,
}

impl Node for Listener {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let tone = match frame.rate() {
            Some(rate) => self.detector.listen(frame.samples(), rate.0),
            None => self
                .detector
                .listen_to_silence(tick.period().as_millis() as u32),
        };
        if let Some(tone) = tone
            && let Some(actor) = self.actor.take()
        {
            actor.do_send(Heard(tone));
        }
    }
}

impl FaxDetect {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::FaxDetect>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let listener = Listener {
            detector: ToneDetector::default(),
            actor: Some(context.address().into()),
        };
        part.scope.target.fax.primitive_started();
        Self {
            part,
            spec,
            _listener: slots.own.plug(listener),
        }
    }

    fn finish(&mut self, tone: &'static str, end: End, context: &mut Context<Self>) {
        (self.part).finish(
            Shadow::FaxDetect { tone, end },
            &self.spec.on_exit,
            None,
            context,
        );
    }
}

/// Where the gateway indicates no tone, its machine is taken for a caller.
async fn tone_over_t38(mut is_t38: watch::Receiver<bool>, endpoint: Endpoint) -> Option<Tone> {
    is_t38.wait_for(|is_t38| *is_t38).await.ok()?;
    for _ in 0..T38_LOOKS {
        let (reply, tone) = oneshot::channel();
        endpoint.report_t38_tone(move |tone| _ = reply.send(tone));
        if let Some(tone) = tone.await.ok()? {
            return Some(tone);
        }
        sleep(BETWEEN_LOOKS).await;
    }
    Some(Tone::Cng)
}

impl Actor for FaxDetect {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let (target, actor) = (&self.part.scope.target, context.address());
        let tone = tone_over_t38(target.fax.is_t38.subscribe(), target.endpoint.clone());
        let telling = async move {
            if let Some(tone) = tone.await {
                actor.do_send(Heard(tone));
            }
        };
        context.spawn(telling.into_actor(self));
    }
}

impl Drop for FaxDetect {
    fn drop(&mut self) {
        self.part.scope.target.fax.primitive_ended(Instant::now());
    }
}

impl Handler<Event<TerminateEvent>> for FaxDetect {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.finish("", End::Terminated(event.0), context);
    }
}

impl Handler<Heard> for FaxDetect {
    type Result = ();

    fn handle(&mut self, Heard(tone): Heard, context: &mut Context<Self>) {
        self.finish(tone.name(), End::Complete, context);
    }
}

impl Handler<Inspect> for FaxDetect {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("listening")
    }
}
