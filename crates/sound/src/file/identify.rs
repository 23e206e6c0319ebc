//! Tells what a file holds: by its content, else by what names its codec.

use std::io::{Read, Seek};

use formats::FormatHint;

use super::framed::Framing;
use super::headerless::{Clues, refuse_text};
use super::layout::{Layout, length_of, read_at};
use super::plain::FrameLayout;
use super::wav_adpcm::BlockLayout;
use super::{Error, Vocoder, aiff, au, mp3, wav};

const MAGIC_BYTES: usize = 36;
/// Enough for four of the largest MP3 frames, and as much junk before them.
const HEAD_BYTES: usize = 12 * 1024;
/// Sound that is still arriving waits for this much: the frames, and no junk.
const LIVE_HEAD_BYTES: usize = 4400;
/// Stands for the length of what is still arriving.
const ENDLESS: u64 = 1 << 56;

pub(super) enum Content {
    Samples(Layout),
    Blocks(BlockLayout),
    Frames(FrameLayout),
    Framed { framing: Framing, start: u64 },
    Flac { start: u64 },
    OggOpus,
    Ogg,
    Matroska,
    Vocoder(Vocoder),
}

pub(super) enum Identity {
    Wav(wav::Header),
    Headerless(Layout),
    Other(Content),
}

pub(super) fn identify(
    source: &mut (impl Read + Seek),
    hint: &FormatHint,
    extension: Option<&str>,
) -> Result<Identity, Error> {
    identify_by(
        source,
        &Clues {
            hint: *hint,
            extension,
            media_type: None,
        },
    )
}

pub(super) fn identify_by(
    source: &mut (impl Read + Seek),
    clues: &Clues,
) -> Result<Identity, Error> {
    let known_length = length_of(source)?;
    let length = known_length.unwrap_or(ENDLESS);
    let head_bytes = known_length.map_or(LIVE_HEAD_BYTES, |_| HEAD_BYTES);
    let head = read_at(source, 0, MAGIC_BYTES)?;
    let has = |offset: usize, magic: &[u8]| {
        head.get(offset..)
            .is_some_and(|rest| rest.starts_with(magic))
    };
    let is_riff = [b"RIFF", b"RIFX", b"RF64", b"BW64"]
        .iter()
        .any(|magic| has(0, *magic));
    if is_riff && (has(8, b"WAVE") || length < 12) {
        return wav::Header::read(source, length).map(Identity::Wav);
    }
    let content = match head.first_chunk() {
        Some(b".snd") => Content::Samples(au::parse(&head, length)?),
        Some(b"fLaC") => Content::Flac { start: 0 },
        Some(b"OggS") if has(28, b"OpusHead") => Content::OggOpus,
        Some(b"OggS") => Content::Ogg,
        Some(b"\x1A\x45\xDF\xA3") => Content::Matroska,
        Some(b"FORM") if has(8, b"AIF") => Content::Samples(aiff::read(source, length)?),
        _ if is_riff => return Err(Error::unsupported("a RIFF file other than WAV")),
        _ if has(0, b"#!AMR") => Content::Vocoder(Vocoder::of(&head)?),
        _ if let Some(tag) = mp3::tag_length(&head) => after_tag(source, tag, head_bytes)?,
        _ => return without_magic(&read_at(source, 0, head_bytes)?, length, clues),
    };
    Ok(Identity::Other(content))
}

fn without_magic(head: &[u8], length: u64, clues: &Clues) -> Result<Identity, Error> {
    refuse_text(head)?;
    let opens_with_frames = mp3::starts_a_stream(head) || Framing::Adts.opens(head);
    if !opens_with_frames && let Some(identity) = clues.identify(head, length)? {
        return Ok(identity);
    }
    match find_frames(head, 0) {
        Some(content) => Ok(Identity::Other(content)),
        None if head.is_empty() => Err(Error::damaged("it is empty")),
        None if clues.name_wav() => Err(Error::damaged("it has no WAV header")),
        None => Err(Error::UnknownFormat),
    }
}

/// After any junk. `head` lies at `offset` in its file.
fn find_frames(head: &[u8], offset: u64) -> Option<Content> {
    (0..head.len()).find_map(|skipped| {
        let mut framings = [Framing::Mp3, Framing::Adts].into_iter();
        let framing = framings.find(|framing| framing.opens(&head[skipped..]))?;
        let start = offset + skipped as u64;
        Some(Content::Framed { framing, start })
    })
}

fn after_tag(
    source: &mut (impl Read + Seek),
    start: u64,
    head_bytes: usize,
) -> Result<Content, Error> {
    let head = read_at(source, start, MAGIC_BYTES)?;
    if head.is_empty() {
        return Err(Error::CutShort);
    }
    if head.starts_with(b"fLaC") {
        return Ok(Content::Flac { start });
    }
    // Some programs put their own tag before the one that was there.
    let start = start + mp3::tag_length(&head).unwrap_or(0);
    let content = find_frames(&read_at(source, start, head_bytes)?, start);
    content.ok_or(Error::damaged("no MP3 or AAC sound follows its ID3 tag"))
}
