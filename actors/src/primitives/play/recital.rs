//! A `<tts>` or a `<var>` as a row of parts, each of which is made when it is first asked for.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use formats::Form;
use msml::speech::{Piece, TtsSource, Variable, primary_subtag, read_text};
use msml::{Error, PlayItem, Spoken};
use settings::SpeechEngine;
use store::Utterance;
use tokio::sync::{OnceCell, watch};

use super::loading::Loader;
use crate::errors::{fault, storage_error};
use crate::messages::speech::{Rendering, Synthesize};
use crate::primitives::scope::DialogScope;
use crate::resources::fetch_document;

/// In bytes. The embedded engine gives its sound only when it has all, so it gets a clause at a time.
const CLAUSE: (usize, usize) = (12, 200);
/// Other engines stream, and sound better for knowing what follows.
const PARAGRAPH: (usize, usize) = (600, 1000);

#[derive(Clone)]
pub(super) enum Part {
    Sound(Arc<sound::Clip>),
    Pause(Duration),
    /// A play of one file, for the loader.
    File(Arc<msml::Play>),
}

pub(super) struct Recital {
    /// Its place in the play.
    pub(super) index: usize,
    item: PlayItem,
    scope: Rc<DialogScope>,
    form: Form,
    is_read: OnceCell<()>,
    /// They are kept, so that a repeat or a jump back finds the same sound.
    parts: RefCell<Vec<Part>>,
    waiting: RefCell<VecDeque<Waiting>>,
}

struct Waiting {
    piece: Piece,
    /// Of a passage that has been asked for.
    rendering: Option<watch::Receiver<Rendering>>,
    clips_taken: usize,
}

impl Recital {
    /// `None` for an item that is loaded whole.
    pub(super) fn of(play: &msml::Play, index: usize, scope: &Rc<DialogScope>) -> Option<Self> {
        let item = match &play.items[index] {
            item @ (PlayItem::Tts(_) | PlayItem::Variable(_)) => item,
            item @ PlayItem::Phrase(_)
                if scope
                    .target
                    .resources
                    .config
                    .get()
                    .speech
                    .synthesizes_variables =>
            {
                item
            }
            _ => return None,
        };
        let media = scope.target.media.get();
        Some(Self {
            index,
            item: item.clone(),
            scope: Rc::clone(scope),
            form: media.law.map_or(Form::Linear(media.rate), Form::G711),
            is_read: OnceCell::new(),
            parts: RefCell::default(),
            waiting: RefCell::default(),
        })
    }

    /// `None` past the last. It may be dropped at any point, but only one may run at a time.
    pub(super) async fn part(&self, number: usize) -> Result<Option<Part>, Error> {
        self.is_read.get_or_try_init(|| self.read()).await?;
        while self.parts.borrow().len() <= number && !self.waiting.borrow().is_empty() {
            self.make_part().await?;
        }
        Ok(self.parts.borrow().get(number).cloned())
    }

    async fn read(&self) -> Result<(), Error> {
        let resources = &self.scope.target.resources;
        let pieces = match &self.item {
            PlayItem::Tts(tts) => match &tts.source {
                TtsSource::Inline(pieces) => pieces.to_vec(),
                TtsSource::Uri(uri) => {
                    let read = |bytes: &[u8], limits| read_text(bytes, &tts.language, limits);
                    fetch_document(resources, uri, self.scope.access, read).await?
                }
            },
            PlayItem::Variable(variable) => self.recorded_or_to_say(variable).await?,
            PlayItem::Phrase(phrase) => Variable {
                language: "en".into(),
                words: phrase.0.clone(),
            }
            .pieces(),
            _ => Vec::new(),
        };
        let is_embedded = resources.config.get().speech.synthesizer == SpeechEngine::Embedded;
        self.waiting
            .replace(cut(&pieces, if is_embedded { CLAUSE } else { PARAGRAPH }));
        Ok(())
    }

    /// Where all its words are recorded, they become the one part, and nothing is left to say.
    async fn recorded_or_to_say(&self, variable: &Variable) -> Result<Vec<Piece>, Error> {
        let (resources, form) = (Arc::clone(&self.scope.target.resources), self.form);
        let language = primary_subtag(&variable.language);
        if language == "en" && resources.config.get().speech.synthesizes_variables {
            return Ok(variable.pieces());
        }
        let words = variable.words.iter().map(|spoken| match *spoken {
            Spoken::Word(word) => Utterance::Word(word),
            Spoken::Pause(length) => Utterance::Pause(length),
        });
        let words: Vec<_> = words.collect();
        let recorded = tokio::task::spawn_blocking(move || {
            let is_there = |each: &Utterance<'_>| match each {
                Utterance::Word(word) => resources.voice.has(&language, word),
                Utterance::Pause(_) => true,
            };
            (words.iter().all(is_there)).then(|| resources.voice.speak_in(&language, words, form))
        });
        let Some(clip) = recorded.await.map_err(fault)? else {
            return Ok(variable.pieces());
        };
        let clip = clip.map_err(|error| storage_error(&error))?;
        self.parts.borrow_mut().push(Part::Sound(Arc::new(clip)));
        Ok(Vec::new())
    }

    /// Goes one step with the first piece that waits.
    async fn make_part(&self) -> Result<(), Error> {
        self.ask_ahead().await?;
        let piece = self.waiting.borrow()[0].piece.clone();
        let (part, pieces_done) = match piece {
            Piece::Pause(length) => (Some(Part::Pause(length)), 1),
            Piece::Passage(_) => match self.next_clip().await? {
                Some(clip) => (Some(Part::Sound(clip)), 0),
                None => (None, 1),
            },
            Piece::Audio { clip, fallback } => {
                let play = Arc::new(msml::Play {
                    items: vec![PlayItem::Audio(clip)],
                    ..msml::Play::default()
                });
                let listening = store::Listening::default();
                if fallback > 0
                    && Loader::new(&self.scope, listening.listener(), None)
                        .load(Arc::clone(&play), 0)
                        .await
                        .is_err()
                {
                    (None, 1)
                } else {
                    (Some(Part::File(play)), 1 + fallback)
                }
            }
        };
        self.parts.borrow_mut().extend(part);
        self.waiting.borrow_mut().drain(..pieces_done);
        Ok(())
    }

    /// The next passage is made while this piece plays.
    async fn ask_ahead(&self) -> Result<(), Error> {
        for place in 0..2 {
            let passage = match self.waiting.borrow().get(place) {
                Some(Waiting {
                    piece: Piece::Passage(passage),
                    rendering: None,
                    ..
                }) => passage.clone(),
                Some(Waiting {
                    piece: Piece::Audio { fallback: 1.., .. },
                    ..
                }) => break,
                _ => continue,
            };
            let request = Synthesize {
                passage,
                form: self.form,
            };
            let rendering = self.scope.target.resources.synthesize.send(request).await;
            self.waiting.borrow_mut()[place].rendering = Some(rendering.map_err(fault)?);
        }
        Ok(())
    }

    async fn next_clip(&self) -> Result<Option<Arc<sound::Clip>>, Error> {
        let (rendering, taken) = {
            let first = &self.waiting.borrow()[0];
            (first.rendering.clone(), first.clips_taken)
        };
        let mut rendering = rendering.expect("it has been asked for");
        let has_news =
            |rendering: &Rendering| rendering.clips.len() > taken || rendering.end.is_some();
        let rendering = rendering.wait_for(has_news).await.map_err(fault)?;
        match (rendering.clips.get(taken), &rendering.end) {
            (None, Some(Err(error))) => Err(error.clone()),
            (clip, _) => {
                self.waiting.borrow_mut()[0].clips_taken += 1;
                Ok(clip.cloned())
            }
        }
    }
}

/// Cuts each passage to the engine's size, and counts the fallback of each file anew.
fn cut(pieces: &[Piece], (least, most): (usize, usize)) -> VecDeque<Waiting> {
    let cut = pieces.iter().map(|piece| match piece {
        Piece::Passage(passage) => passage
            .split(least, most)
            .into_iter()
            .map(Piece::Passage)
            .collect(),
        other => vec![other.clone()],
    });
    let mut cut: Vec<Vec<Piece>> = cut.collect();
    let counts: Vec<usize> = cut.iter().map(Vec::len).collect();
    for (index, pieces) in cut.iter_mut().enumerate() {
        if let [Piece::Audio { fallback, .. }] = &mut pieces[..] {
            *fallback = counts[index + 1..][..*fallback].iter().sum();
        }
    }
    let waiting = cut.into_iter().flatten().map(|piece| Waiting {
        piece,
        rendering: None,
        clips_taken: 0,
    });
    waiting.collect()
}
