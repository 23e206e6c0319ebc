//! MP3 at a constant bit rate, by the system's LAME, which is loaded when it is first needed.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;
use std::sync::{LazyLock, Mutex, PoisonError};

use formats::SampleRate;
use libloading::Library;

use super::{Error, Packer, Units};
use crate::file::mp3;

pub(super) const RATES: [u32; 9] = [
    8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000,
];
const MISSING: &str = "recording MP3 without libmp3lame.so.0 (Debian's package libmp3lame0)";
/// More than LAME asks for, for a frame's samples and for a flush.
const ROOM_BYTES: usize = 16 << 10;
/// Joint stereo would let one side of a call leak into the other.
const STEREO: c_int = 0;
const MONO: c_int = 3;
/// From 0 to 9, which is the quickest.
const QUALITY: c_int = 7;
/// That of the encoder and of a decoder, rounded up so that no file is a single frame.
const DELAY: u64 = 1153;

type State = NonNull<c_void>;

/// The signatures are those of `lame.h`.
struct Functions {
    init: unsafe extern "C" fn() -> Option<State>,
    init_params: unsafe extern "C" fn(State) -> c_int,
    encode: unsafe extern "C" fn(State, *const i16, *const i16, c_int, *mut u8, c_int) -> c_int,
    flush: unsafe extern "C" fn(State, *mut u8, c_int) -> c_int,
    close: unsafe extern "C" fn(State) -> c_int,
    library: Library,
}

// SAFETY: loading LAME runs none of its code, and the library lives as long as its functions.
static FUNCTIONS: LazyLock<Option<Functions>> = LazyLock::new(|| unsafe {
    let library = Library::new("libmp3lame.so.0").ok()?;
    Some(Functions {
        init: *library.get(b"lame_init").ok()?,
        init_params: *library.get(b"lame_init_params").ok()?,
        encode: *library.get(b"lame_encode_buffer").ok()?,
        flush: *library.get(b"lame_encode_flush").ok()?,
        close: *library.get(b"lame_close").ok()?,
        library,
    })
});
/// LAME fills tables of the whole process as an encoder is set up.
static SETTING_UP: Mutex<()> = Mutex::new(());

pub(super) struct Lame {
    functions: &'static Functions,
    state: State,
    rate: SampleRate,
    channels: usize,
    /// Less than a frame.
    encoded: Vec<u8>,
}

// SAFETY: the state is ours alone, and is tied to no thread.
unsafe impl Send for Lame {}

impl Lame {
    pub(super) fn new(rate: SampleRate, channels: usize) -> Result<Self, Error> {
        let functions = FUNCTIONS.as_ref().ok_or(Error::unsupported(MISSING))?;
        let _alone = SETTING_UP.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: it takes nothing.
        let state = unsafe { (functions.init)() }.ok_or_else(failed)?;
        let lame = Self {
            functions,
            state,
            rate,
            channels,
            encoded: Vec::new(),
        };
        let kilobits = match rate.0 {
            ..16_000 => 32,
            16_000..32_000 => 48,
            _ => 64,
        };
        for (name, value) in [
            ("in_samplerate", rate.0 as c_int),
            ("out_samplerate", rate.0 as c_int),
            ("num_channels", channels as c_int),
            ("mode", if channels == 1 { MONO } else { STEREO }),
            ("brate", kilobits * channels as c_int),
            ("quality", QUALITY),
            ("bWriteVbrTag", 0),
        ] {
            type Setter = unsafe extern "C" fn(State, c_int) -> c_int;
            // SAFETY: each of these takes the state and an int.
            unsafe {
                let set = functions
                    .library
                    .get::<Setter>(format!("lame_set_{name}").as_bytes());
                set.map_err(|_| failed())?(state, value);
            }
        }
        // SAFETY: the state is alive.
        let is_ready = unsafe { (functions.init_params)(state) } >= 0;
        is_ready.then_some(lame).ok_or_else(failed)
    }

    fn take(&mut self, encode: impl FnOnce(State, *mut u8, c_int) -> c_int) -> Result<(), Error> {
        let mut room = [0; ROOM_BYTES];
        let count = encode(self.state, room.as_mut_ptr(), ROOM_BYTES as c_int);
        let bytes = usize::try_from(count)
            .ok()
            .and_then(|count| room.get(..count));
        self.encoded.extend_from_slice(bytes.ok_or_else(failed)?);
        Ok(())
    }
}

impl Packer for Lame {
    fn unit_samples(&self) -> usize {
        if self.rate.0 < 32_000 { 576 } else { 1152 }
    }

    fn delay(&self) -> u64 {
        DELAY
    }

    fn header(&self, _: u64) -> Vec<u8> {
        Vec::new()
    }

    fn pack(&mut self, samples: &[i16], units: &mut Units) -> Result<(), Error> {
        let side = |index| -> Vec<i16> {
            samples
                .chunks_exact(self.channels)
                .map(|moment| moment[index])
                .collect()
        };
        let (left, right, functions) = (side(0), side(self.channels - 1), self.functions);
        // SAFETY: both sides have as many samples as it is told, and the room has the stated size.
        self.take(|state, room, size| unsafe {
            (functions.encode)(
                state,
                left.as_ptr(),
                right.as_ptr(),
                left.len() as c_int,
                room,
                size,
            )
        })?;
        if left.len() < self.unit_samples() {
            // SAFETY: as above.
            self.take(|state, room, size| unsafe { (functions.flush)(state, room, size) })?;
        }
        while let Some(frame) =
            mp3::frame_at(&self.encoded).filter(|frame| frame.bytes <= self.encoded.len())
        {
            units.push(self.encoded.drain(..frame.bytes).as_slice());
        }
        Ok(())
    }
}

impl Drop for Lame {
    fn drop(&mut self) {
        // SAFETY: the state is alive, and is not used again.
        unsafe { (self.functions.close)(self.state) };
    }
}

fn failed() -> Error {
    std::io::Error::other("the MP3 encoder has failed").into()
}
