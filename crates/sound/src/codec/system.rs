//! The system's libraries of AMR, AMR-WB and G.729. Each is loaded when it is first asked for, and stays.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::LazyLock;

use formats::AmrBand;
use libloading::Library;

/// Holds any AMR frame as files store it: a byte with its type, and then its bits.
pub(crate) type AmrFrame = [u8; 64];
pub(crate) const G729_SAMPLES: usize = 80;
pub(crate) const G729_BYTES: usize = 10;
const MOST_AMR_SAMPLES: usize = 320;

type Open = unsafe extern "C" fn() -> *mut c_void;
type OpenWith<T> = unsafe extern "C" fn(T) -> *mut c_void;
type Close = unsafe extern "C" fn(*mut c_void);
/// Takes the state, the mode, the samples, room for the frame, and a switch that we leave off.
type EncodeAmr = unsafe extern "C" fn(*mut c_void, c_int, *mut i16, *mut u8, c_int) -> c_int;
/// Takes the state, the frame, room for the samples, and whether the frame is bad.
type DecodeAmr = unsafe extern "C" fn(*mut c_void, *const u8, *mut i16, c_int);
/// Takes the state, the samples, and room for the frame and for its length.
type EncodeG729 = unsafe extern "C" fn(*mut c_void, *const i16, *mut u8, *mut u8);
/// Takes the state; the frame and its length; whether it is lost, a SID, or of RFC 3389; and room for the samples.
type DecodeG729 = unsafe extern "C" fn(*mut c_void, *const u8, u8, u8, u8, u8, *mut i16);

/// The functions that open a coder, run it on one frame, and close it.
type Functions<O, R> = LazyLock<Option<(O, R, Close)>>;

const AMR: &str = "libopencore-amrnb.so.0";
const G729: &str = "libbcg729.so.0";

static AMR_ENCODER: Functions<OpenWith<c_int>, EncodeAmr> = LazyLock::new(|| {
    load(
        AMR,
        [
            "Encoder_Interface_init",
            "Encoder_Interface_Encode",
            "Encoder_Interface_exit",
        ],
    )
});
static AMR_DECODER: Functions<Open, DecodeAmr> = LazyLock::new(|| {
    load(
        AMR,
        [
            "Decoder_Interface_init",
            "Decoder_Interface_Decode",
            "Decoder_Interface_exit",
        ],
    )
});
static AMR_WB_ENCODER: Functions<Open, EncodeAmr> = LazyLock::new(|| {
    load(
        "libvo-amrwbenc.so.0",
        ["E_IF_init", "E_IF_encode", "E_IF_exit"],
    )
});
static AMR_WB_DECODER: Functions<Open, DecodeAmr> = LazyLock::new(|| {
    load(
        "libopencore-amrwb.so.0",
        ["D_IF_init", "D_IF_decode", "D_IF_exit"],
    )
});
static G729_ENCODER: Functions<OpenWith<u8>, EncodeG729> = LazyLock::new(|| {
    load(
        G729,
        [
            "initBcg729EncoderChannel",
            "bcg729Encoder",
            "closeBcg729EncoderChannel",
        ],
    )
});
static G729_DECODER: Functions<Open, DecodeG729> = LazyLock::new(|| {
    load(
        G729,
        [
            "initBcg729DecoderChannel",
            "bcg729Decoder",
            "closeBcg729DecoderChannel",
        ],
    )
});

fn load<O: Copy, R: Copy>(soname: &str, names: [&str; 3]) -> Option<(O, R, Close)> {
    let [open, run, close] = names.map(str::as_bytes);
    // SAFETY: these libraries run nothing when they are loaded, the types above are those of their
    // headers, and the library is never unloaded.
    unsafe {
        let library = Box::leak(Box::new(Library::new(soname).ok()?));
        Some((
            *library.get(open).ok()?,
            *library.get(run).ok()?,
            *library.get(close).ok()?,
        ))
    }
}

pub(super) fn has_amr(band: AmrBand) -> bool {
    match band {
        AmrBand::Narrow => AMR_ENCODER.is_some() && AMR_DECODER.is_some(),
        AmrBand::Wide => AMR_WB_ENCODER.is_some() && AMR_WB_DECODER.is_some(),
    }
}

pub(super) fn has_g729() -> bool {
    G729_ENCODER.is_some() && G729_DECODER.is_some()
}

/// One coder's state, with the functions for it.
struct Coder<R> {
    state: NonNull<c_void>,
    run: R,
    close: Close,
}

// SAFETY: the libraries keep all that changes in the state, which only its owner reaches.
unsafe impl<R: Send> Send for Coder<R> {}
// SAFETY: nothing reaches the state through a shared reference.
unsafe impl<R: Sync> Sync for Coder<R> {}

impl<R: Copy> Coder<R> {
    fn open<O: Copy>(
        functions: &Functions<O, R>,
        call: impl FnOnce(O) -> *mut c_void,
    ) -> Option<Self> {
        let (open, run, close) = (**functions)?;
        let state = NonNull::new(call(open))?;
        Some(Self { state, run, close })
    }
}

impl<R> Drop for Coder<R> {
    fn drop(&mut self) {
        // SAFETY: the state came from the matching function, and is closed once.
        unsafe { (self.close)(self.state.as_ptr()) }
    }
}

/// Its own detection of voice is off. Each `new` here gives `None` without the library.
pub(crate) struct AmrEncoder(Coder<EncodeAmr>, AmrBand);

impl AmrEncoder {
    pub(crate) fn new(band: AmrBand) -> Option<Self> {
        // SAFETY: these only allocate a state.
        let coder = match band {
            AmrBand::Narrow => Coder::open(&AMR_ENCODER, |open| unsafe { open(0) }),
            AmrBand::Wide => Coder::open(&AMR_WB_ENCODER, |open| unsafe { open() }),
        };
        Some(Self(coder?, band))
    }

    /// Takes 20 ms. Less is filled up with silence.
    pub(crate) fn encode(&mut self, mode: u8, samples: &[i16]) -> AmrFrame {
        // The library writes over the samples that it is given.
        let (mut copy, mut frame) = (padded::<_, MOST_AMR_SAMPLES>(samples), [0; _]);
        let mode = mode.min(self.1.highest_mode()).into();
        // SAFETY: the mode is valid, and both buffers hold the largest frame of either band.
        unsafe {
            (self.0.run)(
                self.0.state.as_ptr(),
                mode,
                copy.as_mut_ptr(),
                frame.as_mut_ptr(),
                0,
            )
        };
        frame
    }
}

pub(crate) struct AmrDecoder(Coder<DecodeAmr>, AmrBand);

impl AmrDecoder {
    pub(crate) fn new(band: AmrBand) -> Option<Self> {
        let functions = match band {
            AmrBand::Narrow => &AMR_DECODER,
            AmrBand::Wide => &AMR_WB_DECODER,
        };
        // SAFETY: it only allocates a state.
        Some(Self(
            Coder::open(functions, |open| unsafe { open() })?,
            band,
        ))
    }

    /// Appends 20 ms. For a frame that holds nothing, or is marked as damaged, that is
    /// concealment after speech and comfort noise after a SID.
    pub(crate) fn decode(&mut self, frame: &[u8], samples: &mut Vec<i16>) {
        const GOOD: u8 = 0x04;
        const NO_DATA: u8 = 0x7C;
        let (mut frame, mut room): (AmrFrame, _) = (padded(frame), [0; MOST_AMR_SAMPLES]);
        if frame[0] & GOOD == 0 || frame[0] >> 3 & 15 > self.1.highest_mode() + 1 {
            frame[0] = NO_DATA;
        }
        // SAFETY: the type is one that the library knows, and both buffers hold the largest frame.
        unsafe { (self.0.run)(self.0.state.as_ptr(), frame.as_ptr(), room.as_mut_ptr(), 0) };
        samples.extend_from_slice(&room[..self.1.sample_rate().0 as usize / 50]);
    }
}

/// Its own detection of voice is off.
pub(crate) struct G729Encoder(Coder<EncodeG729>);

impl G729Encoder {
    pub(crate) fn new() -> Option<Self> {
        // SAFETY: it only allocates a state.
        Coder::open(&G729_ENCODER, |open| unsafe { open(0) }).map(Self)
    }

    /// Takes 10 ms. Less is filled up with silence.
    pub(crate) fn encode(&mut self, samples: &[i16]) -> [u8; G729_BYTES] {
        let (samples, mut frame, mut length) = (padded::<_, G729_SAMPLES>(samples), [0; _], 0);
        // SAFETY: each buffer holds one frame.
        unsafe {
            (self.0.run)(
                self.0.state.as_ptr(),
                samples.as_ptr(),
                frame.as_mut_ptr(),
                &raw mut length,
            )
        };
        frame
    }
}

pub(crate) struct G729Decoder(Coder<DecodeG729>);

impl G729Decoder {
    pub(crate) fn new() -> Option<Self> {
        // SAFETY: it only allocates a state.
        Coder::open(&G729_DECODER, |open| unsafe { open() }).map(Self)
    }

    /// Appends 10 ms. A short frame is a SID. For an empty one, that is concealment after speech
    /// and comfort noise after a SID.
    pub(crate) fn decode(&mut self, frame: &[u8], samples: &mut Vec<i16>) {
        let (bytes, mut room) = (padded::<_, G729_BYTES>(frame), [0; G729_SAMPLES]);
        let (first, length, is_lost, is_sid) = match frame.len() {
            0 => (ptr::null(), 0, 1, 0),
            1..G729_BYTES => (bytes.as_ptr(), 2, 0, 1),
            _ => (bytes.as_ptr(), G729_BYTES as u8, 0, 0),
        };
        // SAFETY: each buffer holds one frame, and the library takes null for a lost one.
        unsafe {
            (self.0.run)(
                self.0.state.as_ptr(),
                first,
                length,
                is_lost,
                is_sid,
                0,
                room.as_mut_ptr(),
            )
        };
        samples.extend_from_slice(&room);
    }
}

fn padded<T: Copy + Default, const N: usize>(items: &[T]) -> [T; N] {
    let (mut whole, length) = ([T::default(); N], items.len().min(N));
    whole[..length].copy_from_slice(&items[..length]);
    whole
}
