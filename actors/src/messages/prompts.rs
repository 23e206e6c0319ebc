//! What a `<play>` asks of the prompt manager.

use actix::Message;
use formats::FormatHint;
use msml::Error;
use store::{Prompt, Source, Wanted};

/// Asks for a file's media in the form that a call takes, from the cache if it is there.
#[derive(Message)]
#[rtype(result = "Result<Prompt, Error>")]
pub(crate) struct Decode {
    pub(crate) source: Source,
    pub(crate) hint: FormatHint,
    pub(crate) wanted: Wanted,
}
