//! Prompts and recordings by URI: the media folders and HTTP.
//!
//! A [`Library`] turns a URI into a [`Location`], and opens that as a [`Source`], which decodes to
//! a [`Prompt`]. A [`Recording`] records to locations. What is `async` needs a tokio runtime and never
//! holds up its thread; decoding, streams, tapes and the [`Voice`] block, and belong on workers.

mod error;
mod folders;
mod http;
mod keyed;
mod library;
mod live;
mod location;
mod operations;
mod prompt;
mod recording;
mod settings;
mod source;
pub mod tls;
mod voice;

pub use error::{Error, ErrorKind, Result};
pub use http::{CacheUsage, HostRule, Service, ServiceCall, ServiceReply, WebSocketUrl, Wire};
pub use library::{DiskTurn, Library};
pub use live::{Listener, Listening, Live, Opened};
pub use location::{Access, Location};
pub use operations::{Method, Operation};
pub use prompt::{
    Footage, LongFootage, LongSound, PictureStream, Pictures, Prompt, Sound, SoundStream, Wanted,
};
pub use recording::{Fate, NewFile, Plan, Recording, Setback, Upload};
pub use settings::{Mount, Settings};
pub use source::{Source, SourceReader, Version};
pub use voice::{Utterance, Voice};
