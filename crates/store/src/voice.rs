//! Speaks words from recordings: the operator's where there is one, else those built in.

use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use formats::{Form, FormatHint};
use sound::Clip;
use sound::file::Reader;

use crate::ErrorKind::{NotFound, Setting, TooLarge};
use crate::error::{At, Attempt, Fault};
use crate::prompt::{Decoder, Layout, SoundCoder, Spaced, SpacedReader};
use crate::{LongSound, Result, Sound};

const LONGEST_PHRASE: Duration = Duration::from_secs(600);
const LONGEST_HELD_PAUSES: Duration = Duration::from_secs(5);

macro_rules! recordings {
    ($($word:ident)*) => {
        &[$((
            stringify!($word),
            include_bytes!(concat!("../../../media/voice/en/", stringify!($word), ".wav")),
        )),*]
    };
}

/// A synthetic English voice.
static BUILT_IN: &[(&str, &[u8])] = recordings! {
    zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty
    ninety hundred thousand million billion zeroth first second third fourth fifth sixth seventh
    eighth ninth tenth eleventh twelfth thirteenth fourteenth fifteenth sixteenth seventeenth
    eighteenth nineteenth twentieth thirtieth fortieth fiftieth sixtieth seventieth eightieth
    ninetieth hundredth thousandth millionth billionth january february march april may june
    july august september october november december sunday monday tuesday wednesday thursday
    friday saturday oh oclock am pm hour hours minute minutes seconds dollar dollars cent cents
    and minus point star pound a b c d
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Utterance<'a> {
    Word(&'a str),
    Pause(Duration),
}

/// The default is the built-in voice alone.
#[derive(Clone, Debug, Default)]
pub struct Voice {
    folder: Option<PathBuf>,
}

impl Voice {
    /// `WORD.wav` in `folder` is spoken in place of that built-in word.
    pub fn new(folder: Option<PathBuf>) -> Result<Self> {
        match folder {
            Some(folder) if !folder.is_dir() => {
                Err(Setting.because("not a folder").at(folder.display()))
            }
            folder => Ok(Self { folder }),
        }
    }

    pub fn words() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(word, _)| word)
    }

    /// Whether it has this word of a language such as `es`. It may look at the disk.
    pub fn has(&self, language: &str, word: &str) -> bool {
        built_in(language, word).is_some() || self.own(language, word).is_some()
    }

    /// As [`Self::speak_in`], in English.
    pub fn speak<'a>(
        &self,
        phrase: impl IntoIterator<Item = Utterance<'a>>,
        form: Form,
    ) -> Result<Clip> {
        self.speak_in("en", phrase, form)
    }

    /// Blocks while it reads the operator's files, which it does anew each time.
    pub fn speak_in<'a>(
        &self,
        language: &str,
        phrase: impl IntoIterator<Item = Utterance<'a>>,
        form: Form,
    ) -> Result<Clip> {
        Ok(whole(self.arrange(language, phrase, form)?, form))
    }

    /// As `speak`, but long pauses are made only as they are played.
    pub fn sound<'a>(
        &self,
        phrase: impl IntoIterator<Item = Utterance<'a>>,
        form: Form,
    ) -> Result<Sound> {
        let spaced = self.arrange("en", phrase, form)?;
        if spaced.paused() > form.bytes_in(LONGEST_HELD_PAUSES) {
            return Ok(Sound::Long(LongSound::spaced(spaced, form)));
        }
        Ok(Sound::Whole(Arc::new(whole(spaced, form))))
    }

    fn arrange<'a>(
        &self,
        language: &str,
        phrase: impl IntoIterator<Item = Utterance<'a>>,
        form: Form,
    ) -> Result<Spaced> {
        let (mut spaced, mut paused) = (Spaced::default(), 0usize);
        for utterance in phrase {
            match utterance {
                Utterance::Word(word) => self.say(language, word, form, &mut spaced.sound)?,
                Utterance::Pause(time) => {
                    spaced
                        .pauses
                        .push((spaced.sound.len(), form.bytes_in(time)));
                    paused = paused.saturating_add(form.bytes_in(time));
                }
            }
            if paused.saturating_add(spaced.sound.len()) > form.bytes_in(LONGEST_PHRASE) {
                return Err(too_long().at("the voice"));
            }
        }
        Ok(spaced)
    }

    fn say(&self, language: &str, word: &str, form: Form, sound: &mut Vec<u8>) -> Result<()> {
        if let Some(path) = self.own(language, word) {
            let file = File::open(&path).at(path.display())?;
            return append(file, form, sound).at(path.display());
        }
        let Some(recording) = built_in(language, word) else {
            let cause = format_args!("there is no word {word:?}");
            return Err(NotFound.because(cause).at("the voice"));
        };
        append(Cursor::new(recording), form, sound).at("the voice")
    }

    /// Each language has a folder of its name. English words may also lie beside those folders.
    fn own(&self, language: &str, word: &str) -> Option<PathBuf> {
        let folder = self.folder.as_ref().filter(|_| !word.contains('/'))?;
        let file = format!("{}.wav", word.to_lowercase());
        let beside = (language == "en").then(|| folder.join(&file));
        (beside.into_iter().chain([folder.join(language).join(file)])).find(|path| path.is_file())
    }
}

fn built_in(language: &str, word: &str) -> Option<&'static [u8]> {
    let found = BUILT_IN.iter().find(|&&(known, _)| known == word);
    found
        .filter(|_| language == "en")
        .map(|&(_, recording)| recording)
}

fn whole(spaced: Spaced, form: Form) -> Clip {
    let mut sound = Vec::with_capacity(spaced.length());
    let mut reader = SpacedReader::new(Arc::new(spaced), form, 0);
    while reader.read(&mut sound) {}
    form.clip(sound)
}

fn append(
    recording: impl Read + Seek + Send + Sync + 'static,
    form: Form,
    sound: &mut Vec<u8>,
) -> Attempt<()> {
    let reader = Reader::open(recording, &FormatHint::default(), Some("wav"))?;
    let mut coder = SoundCoder::new(Decoder::File(Box::new(reader)), form);
    let fits = coder.read_all(sound, form.bytes_in(LONGEST_PHRASE))?;
    fits.then_some(()).ok_or_else(too_long)
}

fn too_long() -> Fault {
    TooLarge.because(format_args!("a phrase may last {LONGEST_PHRASE:?} at most"))
}
