//! `<websocket>`, as it has been checked.

use std::fmt;
use std::sync::Arc;

use formats::SampleRate;

use super::Actions;

#[derive(Clone)]
pub struct WebSocket {
    pub id: Option<Arc<str>>,
    pub uri: Arc<str>,
    pub protocol: AgentProtocol,
    /// Of the audio both ways. A multiple of 100 Hz.
    pub rate: SampleRate,
    /// False for `direction="listen"`.
    pub speaks: bool,
    /// Whether what the caller hears is sent too.
    pub both_tracks: bool,
    pub parameters: Vec<(String, String)>,
    /// Fit to be written into an HTTP request as they are.
    pub headers: Vec<(String, String)>,
    pub on_exit: Actions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentProtocol {
    Twilio,
    Jambonz,
}

/// Leaves out the URI, the parameters and the headers, which may be secret.
impl fmt::Debug for WebSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("WebSocket"))
            .field("id", &self.id)
            .field("protocol", &self.protocol)
            .finish_non_exhaustive()
    }
}
