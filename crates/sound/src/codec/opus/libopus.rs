//! The system's libopus, which is loaded when it is first asked for, and stays.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::LazyLock;

use libloading::Library;
use opus_pure::Bandwidth;

use super::{COMPLEXITY, EXPECTED_LOSS, Tuning};

// From opus_defines.h.
const APPLICATION_VOIP: c_int = 2048;
const SIGNAL_VOICE: c_int = 3001;
const SET_BITRATE: c_int = 4002;
const SET_VBR: c_int = 4006;
const SET_BANDWIDTH: c_int = 4008;
const SET_COMPLEXITY: c_int = 4010;
const SET_INBAND_FEC: c_int = 4012;
const SET_PACKET_LOSS: c_int = 4014;
const SET_SIGNAL: c_int = 4024;

/// The unit of a coder's state, which is aligned as `malloc` would have it.
type Word = u128;
type State = *mut Word;

/// As opus.h declares them.
struct Functions {
    encoder_size: unsafe extern "C" fn(c_int) -> c_int,
    encoder_init: unsafe extern "C" fn(State, i32, c_int, c_int) -> c_int,
    encoder_ctl: unsafe extern "C" fn(State, c_int, ...) -> c_int,
    encode: unsafe extern "C" fn(State, *const i16, c_int, *mut u8, i32) -> i32,
    decoder_size: unsafe extern "C" fn(c_int) -> c_int,
    decoder_init: unsafe extern "C" fn(State, i32, c_int) -> c_int,
    decode: unsafe extern "C" fn(State, *const u8, i32, *mut i16, c_int, c_int) -> c_int,
}

// SAFETY: the library runs nothing when it is loaded, the types are those of its header, and it is never unloaded.
static FUNCTIONS: LazyLock<Option<Functions>> = LazyLock::new(|| unsafe {
    let library = Box::leak(Box::new(Library::new("libopus.so.0").ok()?));
    Some(Functions {
        encoder_size: *library.get(b"opus_encoder_get_size").ok()?,
        encoder_init: *library.get(b"opus_encoder_init").ok()?,
        encoder_ctl: *library.get(b"opus_encoder_ctl").ok()?,
        encode: *library.get(b"opus_encode").ok()?,
        decoder_size: *library.get(b"opus_decoder_get_size").ok()?,
        decoder_init: *library.get(b"opus_decoder_init").ok()?,
        decode: *library.get(b"opus_decode").ok()?,
    })
});

/// In mono. Each `new` here gives `None` without the library.
pub(super) struct Encoder(Box<[Word]>, &'static Functions);
pub(super) struct Decoder(Box<[Word]>, &'static Functions);

fn state_of(bytes: c_int) -> Option<Box<[Word]>> {
    let bytes = usize::try_from(bytes).ok().filter(|&bytes| bytes > 0)?;
    Some(vec![0; bytes.div_ceil(size_of::<Word>())].into())
}

// SAFETY, for all calls below: each state has the size that the library asked for and holds all that changes,
// and each buffer is given with its length.
impl Encoder {
    pub(super) fn new(hertz: i32, tuning: &Tuning) -> Option<Self> {
        let functions = FUNCTIONS.as_ref()?;
        let mut words = state_of(unsafe { (functions.encoder_size)(1) })?;
        let state = words.as_mut_ptr();
        if unsafe { (functions.encoder_init)(state, hertz, 1, APPLICATION_VOIP) } != 0 {
            return None;
        }
        let bandwidth = match tuning.bandwidth {
            Bandwidth::Narrowband => 1101,
            Bandwidth::Mediumband => 1102,
            Bandwidth::Wideband => 1103,
            Bandwidth::Superwideband => 1104,
            _ => 1105,
        };
        let settings = [
            (SET_BITRATE, tuning.bits_a_second),
            (SET_VBR, (!tuning.is_constant).into()),
            (SET_BANDWIDTH, bandwidth),
            (SET_COMPLEXITY, COMPLEXITY),
            (SET_INBAND_FEC, tuning.has_fec.into()),
            (
                SET_PACKET_LOSS,
                if tuning.has_fec { EXPECTED_LOSS } else { 0 },
            ),
            (SET_SIGNAL, SIGNAL_VOICE),
        ];
        let set = |(request, value): (c_int, i32)| unsafe {
            (functions.encoder_ctl)(state, request, value) == 0
        };
        settings
            .into_iter()
            .all(set)
            .then_some(Self(words, functions))
    }

    /// Gives the packet's length.
    pub(super) fn encode(&mut self, samples: &[i16], room: &mut [u8]) -> Option<usize> {
        let (count, most) = (samples.len().try_into().ok()?, room.len().try_into().ok()?);
        let length = unsafe {
            (self.1.encode)(
                self.0.as_mut_ptr(),
                samples.as_ptr(),
                count,
                room.as_mut_ptr(),
                most,
            )
        };
        length.try_into().ok()
    }
}

impl Decoder {
    pub(super) fn new(hertz: i32) -> Option<Self> {
        let functions = FUNCTIONS.as_ref()?;
        let mut words = state_of(unsafe { (functions.decoder_size)(1) })?;
        let outcome = unsafe { (functions.decoder_init)(words.as_mut_ptr(), hertz, 1) };
        (outcome == 0).then_some(Self(words, functions))
    }

    /// Gives the number of samples.
    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        takes_fec: bool,
        room: &mut [i16],
    ) -> Option<usize> {
        let (length, most) = (payload.len().try_into().ok()?, room.len().try_into().ok()?);
        let (state, first) = (self.0.as_mut_ptr(), room.as_mut_ptr());
        let count = unsafe {
            (self.1.decode)(
                state,
                payload.as_ptr(),
                length,
                first,
                most,
                takes_fec.into(),
            )
        };
        count.try_into().ok()
    }
}
