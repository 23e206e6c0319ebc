//! What can be said of a file that has no header: its codec by its names, or that it is text.

use formats::{AmrBand, Container, Encoding, FormatHint, G726Packing, Law, SampleRate};

use super::identify::{Content, Identity};
use super::layout::{ByteOrder, Coding, Layout, checked_channels, checked_rate};
use super::plain::{FrameCodec, FrameLayout};
use super::{Error, Vocoder};

/// No sound is printable for this long.
const TEXT_BYTES: usize = 512;

/// What names a file's codec, in the order in which they count. Its own header beats them all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clues<'a> {
    pub hint: FormatHint,
    /// With no dot, in any case.
    pub extension: Option<&'a str>,
    /// A Content-Type, with its parameters.
    pub media_type: Option<&'a str>,
}

/// The codec of a headerless recording with this extension, which has no dot and may be in any case.
pub fn encoding_of_extension(extension: &str) -> Option<Encoding> {
    match extension.to_ascii_lowercase().as_str() {
        "ulaw" | "mulaw" | "ul" | "pcmu" => Some(Encoding::G711(Law::Mu)),
        "alaw" | "al" | "pcma" => Some(Encoding::G711(Law::A)),
        "vox" => Some(Encoding::DialogicAdpcm),
        "g729" => Some(Encoding::G729),
        "amr" => Some(Encoding::Amr(AmrBand::Narrow)),
        "awb" => Some(Encoding::Amr(AmrBand::Wide)),
        _ => None,
    }
}

#[derive(Clone, Copy)]
enum Codec {
    Samples(Encoding),
    Frames(FrameCodec, SampleRate),
}

const GSM: Codec = Codec::Frames(FrameCodec::Gsm, SampleRate::NARROW);
const G722: Codec = Codec::Frames(FrameCodec::G722, SampleRate::WIDE);

impl Clues<'_> {
    pub fn name_a_codec(&self) -> bool {
        self.by_name().or_else(|| self.by_type()).is_some()
    }

    pub(super) fn name_wav(&self) -> bool {
        match self.hint.container {
            Some(container) => container == Container::Wav,
            None => (self.extension).is_some_and(|extension| extension.eq_ignore_ascii_case("wav")),
        }
    }

    /// None if nothing names a codec.
    pub(super) fn identify(&self, head: &[u8], length: u64) -> Result<Option<Identity>, Error> {
        let by_name = self.by_name();
        let Some(codec) = by_name.or_else(|| self.by_type()) else {
            return Ok(None);
        };
        let coding = match codec {
            Codec::Frames(codec, rate) => {
                let layout = FrameLayout {
                    codec,
                    rate,
                    start: 0,
                    length,
                };
                return Ok(Some(Identity::Other(Content::Frames(layout))));
            }
            Codec::Samples(Encoding::G729) => {
                return Ok(Some(Identity::Other(Content::Vocoder(Vocoder::G729))));
            }
            Codec::Samples(Encoding::Amr(_)) => return Err(Error::damaged("it has no AMR header")),
            Codec::Samples(Encoding::Pcm16) if by_name.is_none() => {
                Coding::signed(2, self.byte_order(head))
            }
            Codec::Samples(other) => Coding::new(other, G726Packing::LowBitsFirst)?,
        };
        let channels = self.number("channels").filter(|_| by_name.is_none());
        let layout = Layout {
            coding,
            channels: checked_channels(channels.unwrap_or(1))?,
            rate: checked_rate(self.hertz().unwrap_or(SampleRate::NARROW.0))?,
            start: 0,
            length,
        };
        Ok(Some(Identity::Headerless(layout.checked()?)))
    }

    /// The codec that is named for a WAV file is no reason to play a damaged one as noise.
    fn by_name(&self) -> Option<Codec> {
        let named = self.hint.encoding.filter(|_| !self.name_wav());
        named
            .map(Codec::Samples)
            .or_else(|| match self.extension?.to_ascii_lowercase().as_str() {
                "gsm" => Some(GSM),
                "g722" => Some(G722),
                other if linear_hertz(other).is_some() => Some(Codec::Samples(Encoding::Pcm16)),
                other => encoding_of_extension(other).map(Codec::Samples),
            })
    }

    fn by_type(&self) -> Option<Codec> {
        let name = self.subtype().filter(|_| !self.name_wav())?;
        let encoding = match name.replace(['-', '_', '.'], "").as_str() {
            "basic" | "mulaw" | "ulaw" | "pcmu" | "g711u" => Some(Encoding::G711(Law::Mu)),
            "alaw" | "alawbasic" | "pcma" | "g711a" => Some(Encoding::G711(Law::A)),
            "g729" => Some(Encoding::G729),
            "gsm" => return Some(GSM),
            "g722" => return Some(G722),
            "vox" => Some(Encoding::DialogicAdpcm),
            "g72616" => Some(Encoding::G726 { bits: 2 }),
            "g72624" => Some(Encoding::G726 { bits: 3 }),
            "g72632" | "32kadpcm" => Some(Encoding::G726 { bits: 4 }),
            "g72640" => Some(Encoding::G726 { bits: 5 }),
            // These have no usual rate, and a guess would play at the wrong speed.
            "l8" => self.hertz().map(|_| Encoding::Pcm8),
            "l16" | "pcm" => self.hertz().map(|_| Encoding::Pcm16),
            _ => None,
        };
        encoding.map(Codec::Samples)
    }

    fn subtype(&self) -> Option<String> {
        let name = self.media_type?.split(';').next()?.trim().to_lowercase();
        Some(name.strip_prefix("audio/")?.trim_start_matches("x-").into())
    }

    fn hertz(&self) -> Option<u32> {
        let by_extension = || linear_hertz(&self.extension?.to_ascii_lowercase());
        let named = self.hint.rate.map(|rate| rate.0).or_else(by_extension);
        named.or_else(|| self.number("rate"))
    }

    fn number(&self, name: &str) -> Option<u32> {
        self.parameter(name)?.parse().ok()
    }

    fn parameter(&self, wanted: &str) -> Option<&str> {
        self.media_type?.split(';').find_map(|parameter| {
            let (name, value) = parameter.split_once('=')?;
            (name.trim().eq_ignore_ascii_case(wanted)).then(|| value.trim_matches([' ', '"']))
        })
    }

    /// `audio/L16` is big-endian (RFC 2586), but speech services send either under that name. Read
    /// the wrong way round, sound jumps far more from sample to sample.
    fn byte_order(&self, head: &[u8]) -> ByteOrder {
        let jumps = |read: fn([u8; 2]) -> i16| -> u64 {
            let pairs = head.as_chunks().0.windows(2);
            (pairs.map(|pair| u64::from(read(pair[0]).abs_diff(read(pair[1]))))).sum()
        };
        let is_little = match self.parameter("endianness") {
            Some(order) => order.starts_with(['l', 'L']),
            None if self.subtype().is_some_and(|name| name == "pcm") => true,
            None => jumps(i16::from_le_bytes) < jumps(i16::from_be_bytes),
        };
        if is_little {
            ByteOrder::Little
        } else {
            ByteOrder::Big
        }
    }
}

/// Of Asterisk's `.sln`, and of those like `.sln16` that give kilohertz.
fn linear_hertz(extension: &str) -> Option<u32> {
    let kilohertz = (extension.strip_prefix("sln")).or(extension.strip_prefix("slin"))?;
    match kilohertz {
        "" => Some(8000),
        "44" => Some(44_100),
        "12" | "16" | "24" | "32" | "48" | "96" | "192" => {
            Some(1000 * kilohertz.parse::<u32>().ok()?)
        }
        _ => None,
    }
}

/// An error that says what came, if `head` opens a web page or other text.
pub fn refuse_text(head: &[u8]) -> Result<(), Error> {
    let head = &head[..head.len().min(TEXT_BYTES)];
    let is_utf16 = head.starts_with(b"\xFF\xFE<\0") || head.starts_with(b"\xFF\xFE{\0");
    let bytes: Vec<u8> = if is_utf16 {
        head.iter().copied().skip(2).step_by(2).collect()
    } else {
        head.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(head).into()
    };
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let text = String::from_utf8_lossy(&bytes).to_lowercase();
    // A page in an older encoding has some bytes that are not UTF-8. Sound has many.
    let strays = text.matches(char::REPLACEMENT_CHARACTER).count();
    if bytes.iter().any(is_control) || strays > bytes.len() / 8 {
        return Ok(());
    }
    let text = text.trim_start();
    let is_html = ["html", "<head", "<body", "<script", "<title", "<h1"];
    let what = match text.as_bytes() {
        [b'<', ..] if is_html.iter().any(|mark| text.contains(mark)) => "an HTML page",
        [b'<', ..] if text.contains('>') || text.contains("xml") => "XML",
        [b'{' | b'[', ..] if text.contains(['"', '}', ']']) => "JSON",
        _ if strays == 0 && text.contains(' ') && text.contains(char::is_alphabetic) => "text",
        _ => return Ok(()),
    };
    Err(Error::Text(what))
}
