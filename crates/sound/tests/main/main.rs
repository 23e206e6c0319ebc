//! SoX and ffmpeg judge the codecs and files. The speech is Debian's `asterisk-core-sounds-en-wav`.

mod allocation;
mod call_progress;
mod codecs;
mod concealment;
mod dtmf;
mod joined;
mod levels;
mod packing;
mod rates;
mod reading;
mod support;
mod vocoders;
mod writing;
