//! What the worker tells the server.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum News {
    /// All documents are good, and the line may be connected.
    Ready,
    /// Every few seconds, so that a worker that hangs can be told from a long page.
    Alive,
    /// A DCS was sent or received.
    Negotiated(Terms),
    PollStarted,
    /// It is confirmed. One that was received is on disk.
    Page {
        object: usize,
        bad_rows: u32,
    },
    /// A page was turned down, and is to be sent again.
    PageRejected,
    ObjectDone {
        object: usize,
    },
    /// The last news.
    Finished(Outcome),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// Printable ASCII.
    pub remote_id: String,
    pub rate: u32,
    /// Pixels to the inch, across and down.
    pub resolution: (u16, u16),
    pub page_size: String,
    pub coding: Coding,
    pub has_ecm: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Coding {
    Mh,
    Mr,
    Mmr,
}

impl Coding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Mh => "MH",
            Self::Mr => "MR",
            Self::Mmr => "MMR",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Complete,
    /// By [`Order::Stop`](crate::Order::Stop).
    Stopped,
    /// Nothing that a fax machine says was heard.
    NoFax,
    /// The other machine gave up, or went quiet.
    BrokenOff(String),
    /// We gave up: the other machine is not the one that was named, is too slow, or passed a limit.
    Refused(String),
    Unreadable {
        object: usize,
        cause: String,
    },
    Unwritable {
        object: usize,
        cause: String,
    },
    NoSuchPage {
        object: usize,
    },
    /// A library, a program or a font is missing, or the worker has failed.
    Unavailable(String),
}
