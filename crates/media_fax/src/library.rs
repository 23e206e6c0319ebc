//! The functions of spandsp 0.0.6, and those of the libtiff that it brings along.
#![allow(unsafe_code, non_snake_case)]

use std::ffi::{c_char, c_int, c_void};

/// Any of the libraries' own structures.
pub(crate) type Handle = *mut c_void;
pub(crate) type Hook = extern "C" fn(t30: Handle, user: Handle, value: c_int) -> c_int;
pub(crate) type FrameHook =
    extern "C" fn(t30: Handle, user: Handle, is_incoming: c_int, frame: *mut u8, length: c_int);
pub(crate) type PacketHook = extern "C" fn(
    core: Handle,
    user: Handle,
    packet: *const u8,
    length: c_int,
    times: c_int,
) -> c_int;
/// Its third argument, a `va_list`, is left unread.
pub(crate) type ComplaintHook = extern "C" fn(module: *const c_char, format: *const c_char);

/// `t30_stats_t`
#[repr(C)]
#[derive(Default)]
pub(crate) struct Statistics {
    _rate_and_ecm: [c_int; 2],
    pub(crate) pages_sent: c_int,
    pub(crate) pages_received: c_int,
    _file_resolution_and_width: [c_int; 4],
    pub(crate) rows: c_int,
    _size_and_coding: [c_int; 2],
    pub(crate) bad_rows: c_int,
    _bad_run_and_retries: [c_int; 2],
    pub(crate) status: c_int,
    _later_fields: [c_int; 8],
}

macro_rules! functions {
    ($($name:ident($($arguments:tt)*) $(-> $result:ty)?;)*) => {
        pub(crate) struct Library {
            $(pub(crate) $name: unsafe extern "C" fn($($arguments)*) $(-> $result)?,)*
        }

        impl Library {
            /// It stays loaded for good.
            pub(crate) fn load() -> Result<&'static Self, String> {
                let explain = |cause| format!("{cause}; the package libspandsp2 adds it");
                // SAFETY: the types below are those of the libraries' headers.
                unsafe {
                    let library = libloading::Library::new("libspandsp.so.2").map_err(explain)?;
                    let library = Box::leak(Box::new(library));
                    Ok(Box::leak(Box::new(Self {
                        $($name: *library.get(stringify!($name).as_bytes()).map_err(explain)?,)*
                    })))
                }
            }
        }
    };
}

functions! {
    fax_init(Handle, c_int) -> Handle;
    fax_free(Handle) -> c_int;
    fax_get_t30_state(Handle) -> Handle;
    fax_rx(Handle, *mut i16, c_int) -> c_int;
    fax_rx_fillin(Handle, c_int) -> c_int;
    fax_tx(Handle, *mut i16, c_int) -> c_int;
    t38_terminal_init(Handle, c_int, PacketHook, Handle) -> Handle;
    t38_terminal_free(Handle) -> c_int;
    t38_terminal_get_t30_state(Handle) -> Handle;
    t38_terminal_get_t38_core_state(Handle) -> Handle;
    t38_terminal_send_timeout(Handle, c_int) -> c_int;
    t38_set_t38_version(Handle, c_int);
    t38_core_rx_ifp_packet(Handle, *const u8, c_int, u16) -> c_int;
    t30_call_active(Handle) -> c_int;
    t30_completion_code_to_str(c_int) -> *const c_char;
    t30_get_rx_ident(Handle) -> *const c_char;
    t30_get_transfer_statistics(Handle, *mut Statistics);
    t30_set_tx_ident(Handle, *const c_char) -> c_int;
    t30_set_ecm_capability(Handle, c_int) -> c_int;
    t30_set_supported_modems(Handle, c_int) -> c_int;
    t30_set_supported_compressions(Handle, c_int) -> c_int;
    t30_set_supported_resolutions(Handle, c_int) -> c_int;
    t30_set_supported_image_sizes(Handle, c_int) -> c_int;
    t30_set_tx_file(Handle, *const c_char, c_int, c_int);
    t30_set_rx_file(Handle, *const c_char, c_int);
    t30_set_phase_b_handler(Handle, Hook, Handle);
    t30_set_phase_d_handler(Handle, Hook, Handle);
    t30_set_document_handler(Handle, Hook, Handle);
    t30_set_real_time_frame_handler(Handle, FrameHook, Handle);
    TIFFSetErrorHandler(ComplaintHook) -> Handle;
    TIFFSetWarningHandler(ComplaintHook) -> Handle;
    TIFFOpen(*const c_char, *const c_char) -> Handle;
    TIFFClose(Handle);
    TIFFLastDirectory(Handle) -> c_int;
    TIFFReadDirectory(Handle) -> c_int;
    TIFFIsTiled(Handle) -> c_int;
    TIFFGetField(Handle, u32, ...) -> c_int;
    TIFFSetField(Handle, u32, ...) -> c_int;
    TIFFScanlineSize(Handle) -> isize;
    TIFFReadScanline(Handle, *mut u8, u32, u16) -> c_int;
    TIFFReadRGBAImageOriented(Handle, u32, u32, *mut u32, c_int, c_int) -> c_int;
    TIFFWriteEncodedStrip(Handle, u32, *mut u8, isize) -> isize;
    TIFFReadRawStrip(Handle, u32, *mut u8, isize) -> isize;
}
