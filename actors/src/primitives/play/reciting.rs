//! How a `<play>` feeds its player from a [`Recital`], one part at a time.

use std::rc::Rc;
use std::time::Duration;

use actix::{ActorFutureExt, AsyncContext, Context, WrapFuture};
use engine::Segment;
use formats::Form;
use sound::Clip;

use super::Play;
use super::loading::Loader;
use super::recital::{Part, Recital};

impl Play {
    /// False for an item that is loaded whole.
    pub(super) fn recite(&mut self, item: usize, context: &mut Context<Self>) -> bool {
        let kept = self.recital.take().filter(|recital| recital.index == item);
        self.recital =
            kept.or_else(|| Recital::of(&self.spec, item, &self.part.scope).map(Rc::new));
        let Some(recital) = self.recital.clone() else {
            return false;
        };
        self.item = Some(item);
        let (number, loader) = (
            self.playlist.next_part(),
            Loader::new(&self.part.scope, self.listening.listener(), None),
        );
        let part = async move {
            let part = recital.part(number).await?;
            let Some(Part::File(play)) = &part else {
                return Ok((part, None));
            };
            let loaded = loader.load(play.clone(), 0).await?;
            Ok((part, loaded))
        };
        let taken = part.into_actor(self).map(|part, play, context| match part {
            _ if play.is_cancelled(context) => {}
            Ok((None, _)) => {
                play.playlist.end_parts();
                play.feed_again(context);
            }
            Ok((Some(Part::File(_)), loaded)) => play.take_loaded(loaded, context),
            Ok((Some(Part::Pause(length)), _)) => play.take_part(length, None, context),
            Ok((Some(Part::Sound(clip)), _)) => {
                play.take_part(clip.duration(), Some(clip), context)
            }
            Err(error) => play.fail(error),
        });
        self.loading = Some(context.spawn(taken));
        true
    }

    fn take_part(
        &mut self,
        length: Duration,
        clip: Option<std::sync::Arc<Clip>>,
        context: &mut Context<Self>,
    ) {
        let Some(place) = self.playlist.place(length) else {
            return self.feed_again(context);
        };
        let silence =
            Loader::new(&self.part.scope, self.listening.listener(), None).silence(length, place);
        self.enqueue(match clip {
            None => silence,
            Some(clip) => Segment {
                // The call may have changed its codec since the clip was made.
                form: match *clip {
                    Clip::G711(law, _) => Form::G711(law),
                    Clip::Linear(rate, _) => Form::Linear(rate),
                },
                sound: Some(engine::Sound::Whole(clip)),
                ..silence
            },
        });
    }
}
