//! What the server asks of the worker.

use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    /// Carries the file of the next object: first those of the batches, and then the destinations.
    /// [`News`](crate::News) names an object by its place in this order.
    Object,
    /// Carries the line.
    Start(Box<Job>),
    /// Answered by [`News::Finished`](crate::News::Finished).
    Stop,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// A caller sends its first batch, and then polls if it has destinations. A called machine
    /// receives, and sends the batch that is for the machine that polls it.
    pub is_calling: bool,
    pub local_id: String,
    pub allows_ecm: bool,
    /// In bit/s.
    pub min_rate: u32,
    pub max_rate: u32,
    pub batches: Vec<Batch>,
    pub destinations: Vec<Destination>,
    /// The only machine that a caller may poll.
    pub polled_id: Option<String>,
    pub received_caption: Option<Caption>,
}

/// Documents that are sent one after the other.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    pub documents: Vec<PageRange>,
    pub caption: Option<Caption>,
    /// The only machine that may poll for it.
    pub remote_id: Option<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PageRange {
    /// From 1.
    pub first: u32,
    pub count: Option<u32>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Destination {
    pub format: Format,
    pub max_pages: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Tiff,
    Pdf,
}

/// A header or a footer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Caption {
    /// With the `%` codes of RFC 5707 §9.12.1.2.
    pub lines: Vec<String>,
    pub is_footer: bool,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Style {
    Append,
    Overlay,
    Replace,
}
