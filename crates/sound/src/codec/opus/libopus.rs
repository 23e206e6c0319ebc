//! The system's libopus, which is loaded when it is first asked for, and stays.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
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

type State = *mut c_void;

/// As opus.h declares them.
struct Functions {
    encoder_create: unsafe extern "C" fn(i32, c_int, c_int, *mut c_int) -> State,
    encoder_ctl: unsafe extern "C" fn(State, c_int, ...) -> c_int,
    encode: unsafe extern "C" fn(State, *const i16, c_int, *mut u8, i32) -> i32,
    encoder_destroy: unsafe extern "C" fn(State),
    decoder_create: unsafe extern "C" fn(i32, c_int, *mut c_int) -> State,
    decode: unsafe extern "C" fn(State, *const u8, i32, *mut i16, c_int, c_int) -> c_int,
    decoder_destroy: unsafe extern "C" fn(State),
}

// SAFETY: the library runs nothing when it is loaded, the types are those of its header, and it is never unloaded.
static FUNCTIONS: LazyLock<Option<Functions>> = LazyLock::new(|| unsafe {
    let library = Box::leak(Box::new(Library::new("libopus.so.0").ok()?));
    Some(Functions {
        encoder_create: *library.get(b"opus_encoder_create").ok()?,
        encoder_ctl: *library.get(b"opus_encoder_ctl").ok()?,
        encode: *library.get(b"opus_encode").ok()?,
        encoder_destroy: *library.get(b"opus_encoder_destroy").ok()?,
        decoder_create: *library.get(b"opus_decoder_create").ok()?,
        decode: *library.get(b"opus_decode").ok()?,
        decoder_destroy: *library.get(b"opus_decoder_destroy").ok()?,
    })
});

/// In mono. Each `new` here gives `None` without the library.
pub(super) struct Encoder(NonNull<c_void>, &'static Functions);
pub(super) struct Decoder(NonNull<c_void>, &'static Functions);

// SAFETY: the library keeps all that changes in the state, which only a unique reference reaches.
unsafe impl Send for Encoder {}
unsafe impl Sync for Encoder {}
unsafe impl Send for Decoder {}
unsafe impl Sync for Decoder {}

// SAFETY, for all calls below: each state is the library's own until `drop`, and each buffer is given with its length.
impl Encoder {
    pub(super) fn new(hertz: i32, tuning: &Tuning) -> Option<Self> {
        let functions = FUNCTIONS.as_ref()?;
        let state =
            unsafe { (functions.encoder_create)(hertz, 1, APPLICATION_VOIP, ptr::null_mut()) };
        let encoder = Self(NonNull::new(state)?, functions);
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
        settings.into_iter().all(set).then_some(encoder)
    }

    /// Gives the packet's length.
    pub(super) fn encode(&mut self, samples: &[i16], room: &mut [u8]) -> Option<usize> {
        let (count, most) = (samples.len().try_into().ok()?, room.len().try_into().ok()?);
        let length = unsafe {
            (self.1.encode)(
                self.0.as_ptr(),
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
        let state = unsafe { (functions.decoder_create)(hertz, 1, ptr::null_mut()) };
        Some(Self(NonNull::new(state)?, functions))
    }

    /// Gives the number of samples.
    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        takes_fec: bool,
        room: &mut [i16],
    ) -> Option<usize> {
        let (length, most) = (payload.len().try_into().ok()?, room.len().try_into().ok()?);
        let (state, first) = (self.0.as_ptr(), room.as_mut_ptr());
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

impl Drop for Encoder {
    fn drop(&mut self) {
        unsafe { (self.1.encoder_destroy)(self.0.as_ptr()) }
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        unsafe { (self.1.decoder_destroy)(self.0.as_ptr()) }
    }
}
