//! One of spandsp's fax terminals, on audio or on T.38, behind a safe interface.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_int};
use std::fs::File;
use std::{ptr, slice};

use fax::line::{Mode, Record};

use crate::library::{Handle, Library, Statistics};
use crate::system::path_of;

const V27_TER: c_int = 0x01;
const V29: c_int = 0x02;
const V17: c_int = 0x04;
const MH_MR_AND_MMR: c_int = 0x0E;
/// Standard, fine and superfine, all at 8 pixels to the millimetre.
const RESOLUTIONS: c_int = 0x2_0007;
/// 215 mm wide, and of any length.
const PAGE_SIZES: c_int = 0x1F_0001;
const IDENT_UNACCEPTABLE: c_int = 51;

/// What a terminal asks and tells while it steps. No call comes within another.
pub(crate) trait Listener {
    /// A frame that is about to be sent or acted on, and may still be changed.
    fn frame(&mut self, t30: T30, is_incoming: bool, frame: &mut [u8]);
    /// The other machine has said what it can do. False turns it away.
    fn capabilities(&mut self, t30: T30) -> bool;
    /// A page has been confirmed or turned down. `signal` is the frame that followed it.
    fn page_end(&mut self, t30: T30, signal: u8);
    /// Whether to return to phase B after the last page.
    fn has_more(&mut self) -> bool;
}

/// The T.30 engine of a terminal. It must not be kept beyond the call that it is given to.
#[derive(Clone, Copy)]
pub(crate) struct T30 {
    library: &'static Library,
    state: Handle,
}

pub(crate) struct Terminal<'a> {
    pub(crate) mode: Mode,
    state: Handle,
    t30: T30,
    /// Boxed, since the library keeps its address.
    hooks: Box<Hooks<'a>>,
}

struct Hooks<'a> {
    library: &'static Library,
    listener: &'a RefCell<dyn Listener + 'a>,
    /// IFP packets to send, as records of the line.
    outgoing: RefCell<Vec<u8>>,
}

// SAFETY, for all calls below: `state` and `t30` are the library's own and live until `drop`, each
// buffer is given with its length, and the library copies the strings that it is given.
impl<'a> Terminal<'a> {
    pub(crate) fn new(
        library: &'static Library,
        mode: Mode,
        is_calling: bool,
        listener: &'a RefCell<dyn Listener + 'a>,
    ) -> Self {
        let hooks = Box::new(Hooks {
            library,
            listener,
            outgoing: RefCell::default(),
        });
        let (user, calling) = (ptr::from_ref(&*hooks).cast_mut().cast(), is_calling.into());
        unsafe {
            let state = match mode {
                Mode::Audio => (library.fax_init)(ptr::null_mut(), calling),
                Mode::T38 { .. } => {
                    (library.t38_terminal_init)(ptr::null_mut(), calling, on_packet, user)
                }
            };
            assert!(!state.is_null(), "there is no memory for a fax terminal");
            let t30 = match mode {
                Mode::Audio => (library.fax_get_t30_state)(state),
                Mode::T38 { version, .. } => {
                    let core = (library.t38_terminal_get_t38_core_state)(state);
                    (library.t38_set_t38_version)(core, version.into());
                    (library.t38_terminal_get_t30_state)(state)
                }
            };
            (library.t30_set_real_time_frame_handler)(t30, on_frame, user);
            (library.t30_set_phase_b_handler)(t30, on_phase_b, user);
            (library.t30_set_phase_d_handler)(t30, on_phase_d, user);
            (library.t30_set_document_handler)(t30, on_document_end, user);
            (library.t30_set_supported_compressions)(t30, MH_MR_AND_MMR);
            (library.t30_set_supported_resolutions)(t30, RESOLUTIONS);
            (library.t30_set_supported_image_sizes)(t30, PAGE_SIZES);
            Self {
                mode,
                state,
                t30: T30 {
                    library,
                    state: t30,
                },
                hooks,
            }
        }
    }

    pub(crate) fn t30(&self) -> T30 {
        self.t30
    }

    fn is_audio(&self) -> bool {
        self.mode == Mode::Audio
    }

    pub(crate) fn hear(&mut self, samples: &mut [i16]) {
        if self.is_audio() {
            unsafe {
                (self.t30.library.fax_rx)(self.state, samples.as_mut_ptr(), samples.len() as c_int)
            };
        }
    }

    /// The modem keeps its timing across so many samples that were lost.
    pub(crate) fn miss(&mut self, samples: usize) {
        if self.is_audio() {
            unsafe { (self.t30.library.fax_rx_fillin)(self.state, samples as c_int) };
        }
    }

    /// Leaves alone the samples for which it has nothing to say.
    pub(crate) fn speak(&mut self, samples: &mut [i16]) {
        if self.is_audio() && !samples.is_empty() {
            unsafe {
                (self.t30.library.fax_tx)(self.state, samples.as_mut_ptr(), samples.len() as c_int)
            };
        }
    }

    pub(crate) fn receive_packet(&mut self, number: u16, packet: &[u8]) {
        let library = self.t30.library;
        if !self.is_audio() {
            unsafe {
                let core = (library.t38_terminal_get_t38_core_state)(self.state);
                (library.t38_core_rx_ifp_packet)(
                    core,
                    packet.as_ptr(),
                    packet.len() as c_int,
                    number,
                );
            }
        }
    }

    /// Lets time pass on T.38, and adds the packets that are due to `datagram`.
    pub(crate) fn send_packets(&mut self, elapsed_samples: u16, datagram: &mut Vec<u8>) {
        if !self.is_audio() {
            unsafe {
                (self.t30.library.t38_terminal_send_timeout)(self.state, elapsed_samples.into())
            };
            datagram.append(&mut self.hooks.outgoing.borrow_mut());
        }
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        let library = self.t30.library;
        match self.mode {
            Mode::Audio => unsafe { (library.fax_free)(self.state) },
            Mode::T38 { .. } => unsafe { (library.t38_terminal_free)(self.state) },
        };
    }
}

impl T30 {
    /// A modem is allowed only if its fastest rate is, since that is where it starts.
    pub(crate) fn configure(self, local_id: &str, allows_ecm: bool, max_rate: u32) {
        let modems = match max_rate {
            14_400.. => V27_TER | V29 | V17,
            9600.. => V27_TER | V29,
            _ => V27_TER,
        };
        let id = CString::new(local_id).unwrap_or_default();
        unsafe {
            (self.library.t30_set_tx_ident)(self.state, id.as_ptr());
            (self.library.t30_set_ecm_capability)(self.state, allows_ecm.into());
            (self.library.t30_set_supported_modems)(self.state, modems);
        }
    }

    /// `first_page` counts from 0. With no file there is nothing to send.
    pub(crate) fn send_from(self, tiff: Option<&File>, first_page: u32) {
        let path = tiff.map(path_of).unwrap_or_default();
        unsafe {
            (self.library.t30_set_tx_file)(self.state, path.as_ptr(), first_page as c_int, -1)
        };
    }

    pub(crate) fn receive_into(self, tiff: &File) {
        unsafe { (self.library.t30_set_rx_file)(self.state, path_of(tiff).as_ptr(), -1) };
    }

    pub(crate) fn is_active(self) -> bool {
        unsafe { (self.library.t30_call_active)(self.state) != 0 }
    }

    pub(crate) fn statistics(self) -> Statistics {
        let mut statistics = Statistics::default();
        unsafe { (self.library.t30_get_transfer_statistics)(self.state, &mut statistics) };
        statistics
    }

    /// The library's words for what has gone wrong, if anything has.
    pub(crate) fn complaint(self) -> Option<String> {
        let status = Some(self.statistics().status).filter(|status| *status != 0)?;
        let words = unsafe { CStr::from_ptr((self.library.t30_completion_code_to_str)(status)) };
        Some(words.to_string_lossy().into_owned())
    }

    /// Any byte that is not printable ASCII becomes a question mark.
    pub(crate) fn remote_id(self) -> String {
        let id = unsafe { (self.library.t30_get_rx_ident)(self.state) };
        if id.is_null() {
            return String::new();
        }
        let bytes = unsafe { CStr::from_ptr(id) }.to_bytes().trim_ascii();
        let printable = |byte: &u8| {
            if matches!(byte, b' '..=b'~') {
                char::from(*byte)
            } else {
                '?'
            }
        };
        bytes.iter().map(printable).collect()
    }
}

fn with_listener<T>(
    state: Handle,
    user: Handle,
    call: impl FnOnce(&mut dyn Listener, T30) -> T,
) -> T {
    // SAFETY: `user` is the address of the terminal's hooks, which outlive its state.
    let Hooks {
        library, listener, ..
    } = unsafe { &*user.cast::<Hooks<'_>>() };
    call(&mut *listener.borrow_mut(), T30 { library, state })
}

extern "C" fn on_frame(
    state: Handle,
    user: Handle,
    is_incoming: c_int,
    frame: *mut u8,
    length: c_int,
) {
    if length >= 3 {
        // SAFETY: the frame lies in a writable buffer of the library's, which it reads afterwards.
        let frame = unsafe { slice::from_raw_parts_mut(frame, length as usize) };
        with_listener(state, user, |listener, t30| {
            listener.frame(t30, is_incoming != 0, frame)
        });
    }
}

extern "C" fn on_phase_b(state: Handle, user: Handle, signal: c_int) -> c_int {
    let is_capabilities = signal as u8 & 0xFE == crate::dcs::DIS;
    if is_capabilities && !with_listener(state, user, |listener, t30| listener.capabilities(t30)) {
        return IDENT_UNACCEPTABLE;
    }
    0
}

extern "C" fn on_phase_d(state: Handle, user: Handle, signal: c_int) -> c_int {
    with_listener(state, user, |listener, t30| {
        listener.page_end(t30, signal as u8 & 0xFE)
    });
    0
}

extern "C" fn on_document_end(state: Handle, user: Handle, _: c_int) -> c_int {
    with_listener(state, user, |listener, _| listener.has_more().into())
}

extern "C" fn on_packet(
    _: Handle,
    user: Handle,
    packet: *const u8,
    length: c_int,
    times: c_int,
) -> c_int {
    // SAFETY: as in `with_listener`, and the packet has that length.
    let (hooks, packet) = unsafe {
        (
            &*user.cast::<Hooks<'_>>(),
            slice::from_raw_parts(packet, length as usize),
        )
    };
    let times = times as u8;
    Record::Send { times, packet }.write(&mut hooks.outgoing.borrow_mut());
    0
}
