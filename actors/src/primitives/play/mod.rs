//! `<play>`: opens each file when its turn comes, and keeps the engine's player fed.

mod loading;
mod playlist;
mod recital;
mod reciting;
mod streaming;

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::{
    Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, SpawnHandle, WrapFuture,
};
use engine::{PlayEnd, Player, Plugged, Segment};
use msml::{Code, End, Error, PlayEvent, Shadow, mask};
use serde_json::json;
use store::{Listening, Live};

use self::loading::{Loaded, Loader, UNKNOWN_LENGTH};
use self::playlist::{Playlist, Turn};
use self::recital::Recital;
use super::keypad::{Interest, Listener};
use super::part::Part;
use super::scope::Slots;
use crate::errors::storage_error;
use crate::faults;
use crate::messages::primitive::{DigitNews, Event, SpeechBegan};
use crate::tree::{Inspect, Report};

#[derive(Message)]
#[rtype(result = "()")]
struct FromPlayer(engine::PlayEvent);

pub(super) struct Play {
    part: Part,
    spec: Arc<msml::Play>,
    playlist: Playlist,
    player: Plugged<Player>,
    is_suspended: bool,
    /// The player wants a segment, and none is on its way.
    is_hungry: bool,
    /// The item that was opened last.
    item: Option<usize>,
    loading: Option<SpawnHandle>,
    /// Dropping it stops the reading of what is no longer to be played.
    listening: Listening,
    /// The latest download that was played while it arrived, and its item.
    live: Option<(usize, Live)>,
    /// Items that were placed with no length. Positions after them count on that.
    unmeasured: BTreeSet<usize>,
    /// Such a download is not fetched again for a jump.
    has_jumped: bool,
    /// The last item that was synthesized.
    recital: Option<Rc<Recital>>,
    /// Jumps that wait to hear where the player was.
    jumps: Vec<PlayEvent>,
    /// Why the player was stopped.
    end: Option<End>,
    /// An item that could not be loaded. The play fails when the items before it are over.
    failure: Option<Error>,
    _barge: Option<Listener>,
}

impl Play {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Play>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let (keypad, actor) = (&part.scope.target.keypad, context.address());
        if spec.clear_keys {
            keypad.clear();
        }
        let barge = (spec.barge).then(|| keypad.listen(Interest::Barge, actor.clone().into()));
        if spec.barge {
            part.scope.let_speech_barge(actor.clone().into());
        }
        let mut player = Player::new(spec.max_time, move |event| actor.do_send(FromPlayer(event)));
        player.set_paused(spec.suspended);
        player.move_to(0, spec.offset);
        Self {
            playlist: Playlist::new(Arc::clone(&spec)),
            player: slots.own.plug(player),
            is_suspended: spec.suspended,
            is_hungry: true,
            item: None,
            loading: None,
            listening: Listening::default(),
            live: None,
            unmeasured: BTreeSet::new(),
            has_jumped: false,
            recital: None,
            jumps: Vec::new(),
            end: None,
            failure: None,
            _barge: barge,
            part,
            spec,
        }
    }

    fn feed(&mut self, context: &mut Context<Self>) {
        if !self.is_hungry || self.is_suspended || self.end.is_some() || !self.jumps.is_empty() {
            return;
        }
        self.is_hungry = false;
        let turn = self.playlist.turn();
        let is_again = |(item, _): &(usize, Live)| self.has_jumped && turn == Turn::Item(*item);
        let playing = self.live.clone().filter(is_again).map(|(_, live)| live);
        let loader = Loader::new(&self.part.scope, self.listening.listener(), playing);
        match turn {
            Turn::Item(item) if self.recite(item, context) => {}
            Turn::Item(item) => self.load(item, loader, context),
            Turn::Interval(length, place) => self.enqueue(loader.silence(length, place)),
            Turn::End => self.player.with(Player::close),
            Turn::Spinning => {
                let text = "<play> repeats for ever what takes no time";
                self.fail(Error::new(Code::LimitExceeded, text));
            }
        }
    }

    fn load(&mut self, item: usize, loader: Loader, context: &mut Context<Self>) {
        self.item = Some(item);
        let loaded = loader.load(Arc::clone(&self.spec), item).into_actor(self);
        self.loading = Some(
            context.spawn(loaded.map(|loaded, play, context| match loaded {
                _ if play.is_cancelled(context) => {}
                Ok(loaded) => play.take_loaded(loaded, context),
                Err(error) => play.fail(error),
            })),
        );
    }

    /// `None` is an item that this call cannot take.
    fn take_loaded(&mut self, loaded: Option<Loaded>, context: &mut Context<Self>) {
        let Some(loaded) = loaded else {
            self.playlist.pass_over();
            return self.feed_again(context);
        };
        let (item, mut length) = (self.item.unwrap_or_default(), loaded.length());
        if let Some(live) = loaded.live() {
            self.live = Some((item, live));
            self.unmeasured.insert(item);
        }
        if self.unmeasured.contains(&item) && self.spec.items.len() > 1 {
            length = UNKNOWN_LENGTH;
        }
        let Some(place) = self.playlist.place(length) else {
            return self.feed_again(context);
        };
        self.has_jumped = false;
        let segment = loaded.into_segment(place).into_actor(self);
        let enqueued = segment.map(|segment, play, context| match segment {
            _ if play.is_cancelled(context) => {}
            Ok(segment) => play.enqueue(segment),
            Err(error) => play.fail(error),
        });
        self.loading = Some(context.spawn(enqueued));
    }

    fn feed_again(&mut self, context: &mut Context<Self>) {
        self.is_hungry = true;
        self.feed(context);
    }

    /// Of the loading that is running. Actix still finishes a cancelled future that is ready.
    fn is_cancelled(&self, context: &Context<Self>) -> bool {
        self.loading != Some(context.handle())
    }

    fn enqueue(&mut self, segment: Segment) {
        self.player.with(|player| player.enqueue(segment));
    }

    fn fail(&mut self, error: Error) {
        self.failure = Some(error);
        self.player.with(Player::close);
    }

    fn stop_loading(&mut self, context: &mut Context<Self>) {
        if let Some(loading) = self.loading.take() {
            context.cancel_future(loading);
        }
    }

    fn stop(&mut self, end: End, context: &mut Context<Self>) {
        self.stop_loading(context);
        if let End::Terminated(event) = &end {
            faults::trip_in_engine(&self.player, event);
        }
        self.end.get_or_insert(end);
        self.player.with(Player::stop);
    }

    fn suspend(&mut self, is_suspended: bool, context: &mut Context<Self>) {
        self.is_suspended = is_suspended;
        self.player
            .with(move |player| player.set_paused(is_suspended));
        self.feed(context);
    }

    fn begin_jump(&mut self, jump: PlayEvent, context: &mut Context<Self>) {
        if self.jumps.is_empty() {
            self.stop_loading(context);
            self.player.with(Player::interrupt);
        }
        self.jumps.push(jump);
    }

    fn end_jumps(&mut self, iteration: u64, from: Duration, context: &mut Context<Self>) {
        let position = self.jumps.drain(..).fold(from, |at, jump| match jump {
            PlayEvent::Forward => at.saturating_add(self.spec.skip),
            PlayEvent::Backward => at.saturating_sub(self.spec.skip),
            _ => Duration::ZERO,
        });
        self.playlist.jump(iteration, position);
        (self.listening, self.has_jumped) = (Listening::default(), true);
        self.player
            .with(move |player| player.move_to(iteration, position));
        (self.is_hungry, self.failure) = (true, None);
        self.feed(context);
    }

    fn finish(&mut self, end: PlayEnd, amount: Duration, context: &mut Context<Self>) {
        let (end, failure) = match (end, self.failure.take()) {
            (PlayEnd::Complete, None) => (End::Complete, None),
            (PlayEnd::Complete, failure) => (End::Failed, failure),
            (PlayEnd::Failed(cause), _) => {
                let broken = self.live.as_ref().and_then(|(_, live)| live.failure());
                let unreadable = || Error::new(Code::Unreadable, cause);
                (
                    End::Failed,
                    Some(broken.as_ref().map_or_else(unreadable, storage_error)),
                )
            }
            (PlayEnd::TimeLimit, _) => (End::MaxTime, None),
            (PlayEnd::Stopped, _) => {
                let with_its_call = || End::Terminated("terminate".into());
                (self.end.take().unwrap_or_else(with_its_call), None)
            }
        };
        self.part.was_barged = matches!(end, End::Barged);
        let shadow = Shadow::Play { amount, end };
        (self.part).finish(shadow, &self.spec.on_exit, failure, context);
    }
}

impl Actor for Play {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let keypad = &self.part.scope.target.keypad;
        if self.spec.yields_to_typeahead && !self.is_suspended && keypad.has_untaken_digits() {
            self.stop(End::Barged, context);
        }
        self.feed(context);
    }
}

impl Handler<Event<PlayEvent>> for Play {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<PlayEvent>, context: &mut Context<Self>) {
        match event {
            PlayEvent::Pause => self.suspend(true, context),
            PlayEvent::Resume => self.suspend(false, context),
            PlayEvent::ToggleState => self.suspend(!self.is_suspended, context),
            PlayEvent::Forward | PlayEvent::Backward | PlayEvent::Restart => {
                self.begin_jump(event, context);
            }
            PlayEvent::Terminate(event) => self.stop(End::Terminated(event), context),
        }
    }
}

impl Handler<DigitNews> for Play {
    type Result = ();

    fn handle(&mut self, _: DigitNews, context: &mut Context<Self>) {
        if !self.is_suspended {
            self.stop(End::Barged, context);
        }
    }
}

impl Handler<SpeechBegan> for Play {
    type Result = ();

    fn handle(&mut self, _: SpeechBegan, context: &mut Context<Self>) {
        if !self.is_suspended {
            self.stop(End::Barged, context);
        }
    }
}

impl Handler<FromPlayer> for Play {
    type Result = ();

    fn handle(&mut self, FromPlayer(event): FromPlayer, context: &mut Context<Self>) {
        match event {
            engine::PlayEvent::Hungry => self.feed_again(context),
            engine::PlayEvent::Interrupted {
                iteration,
                position,
            } => self.end_jumps(iteration, position, context),
            engine::PlayEvent::Ended { end, played } => self.finish(end, played, context),
        }
    }
}

impl Handler<Inspect> for Play {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let uri = self
            .item
            .and_then(|item| loading::uri(&self.spec.items[item]));
        Report::new(if self.is_suspended {
            "suspend"
        } else {
            "generate"
        })
        .with(json!({ "uri": uri.map(mask), "barge": self.spec.barge }))
    }
}
