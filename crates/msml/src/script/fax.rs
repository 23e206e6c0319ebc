//! The fax primitives and their variables (RFC 5707 §9.11 and §9.12).

use std::sync::Arc;
use std::time::Duration;

use super::Value;
use crate::{Access, Actions};

#[derive(Clone, Debug)]
pub struct FaxDetect {
    pub id: Option<Arc<str>>,
    pub on_exit: Actions,
}

/// `<faxsend>` or `<faxrcv>`. It has something to send or to receive.
#[derive(Clone, Debug)]
pub struct Fax {
    pub id: Option<Arc<str>>,
    /// True for `<faxsend>`.
    pub is_calling: bool,
    pub local_id: Arc<str>,
    pub allows_ecm: bool,
    /// In bit/s.
    pub min_speed: u32,
    pub max_speed: u32,
    /// What a `<faxsend>` sends, if anything, or each `<txpoll>`.
    pub outgoing: Vec<FaxObjects<SendObject>>,
    /// What a `<faxrcv>` receives, or the `<rxpoll>`.
    pub incoming: Option<FaxObjects<ReceiveObject>>,
    pub reports: FaxReports,
}

#[derive(Clone, Debug)]
pub struct FaxObjects<T> {
    /// Never empty.
    pub objects: Vec<T>,
    pub caption: Option<Caption>,
    /// The `rmtid` of a poll.
    pub remote_id: Option<Arc<str>>,
}

#[derive(Clone, Debug)]
pub struct SendObject {
    pub uri: Arc<str>,
    /// From 1.
    pub start_page: u32,
    pub page_count: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct ReceiveObject {
    pub uri: Arc<str>,
    pub max_pages: Option<u32>,
}

/// `<hdrfooter>`
#[derive(Clone, Debug)]
pub struct Caption {
    pub lines: Vec<String>,
    pub is_footer: bool,
    pub style: CaptionStyle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptionStyle {
    Append,
    Overlay,
    Replace,
}

/// The send that each status request stands for; empty where it was not made.
#[derive(Clone, Debug)]
pub struct FaxReports {
    pub start: Actions,
    pub negotiate: Actions,
    pub poll_started: Actions,
    pub page_done: Actions,
    pub object_done: Actions,
    pub complete: Actions,
}

impl Fax {
    /// Those that are sent, and then those that are received.
    pub fn uris(&self) -> impl Iterator<Item = (&str, Access)> {
        let sent = self.outgoing.iter().flat_map(|each| &each.objects);
        let received = self.incoming.iter().flat_map(|each| &each.objects);
        let sent = sent.map(|object| (&*object.uri, Access::Read));
        sent.chain(received.map(|object| (&*object.uri, Access::Write)))
    }
}

/// The `fax.*` variables at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FaxStatus {
    pub terms: Option<FaxTerms>,
    pub page_bad_lines: u32,
    pub object_bad_lines: u32,
    pub operation_bad_lines: u32,
    pub object_uri: Option<Arc<str>>,
    pub resend_count: u32,
    pub total_pages: u32,
    pub total_objects: u32,
    pub duration: Duration,
    pub result: Option<FaxResult>,
}

/// What the two machines have agreed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FaxTerms {
    pub remote_id: Arc<str>,
    pub rate: u32,
    /// Pixels to the inch, across and down.
    pub resolution: (u16, u16),
    pub page_size: Arc<str>,
    pub encoding: &'static str,
    pub has_ecm: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaxResult {
    Success,
    Partial,
    NoFax,
    RemoteDisconnect,
    UriAccessError,
    InvalidStartPage,
    /// Not in the RFC: by `terminate`, before any page.
    Terminated,
    /// Not in the RFC: we gave up before any page.
    Failed,
}

impl FaxResult {
    pub fn name(self) -> &'static str {
        match self {
            Self::Success => "fax.success",
            Self::Partial => "fax.partial",
            Self::NoFax => "fax.nofax",
            Self::RemoteDisconnect => "fax.remotedisconnect",
            Self::UriAccessError => "fax.uri.access.error",
            Self::InvalidStartPage => "fax.invalid.startpage",
            Self::Terminated => "fax.terminated",
            Self::Failed => "fax.failed",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaxField {
    RemoteId,
    Rate,
    Resolution,
    PageSize,
    Encoding,
    Ecm,
    PageBadLines,
    ObjectBadLines,
    OperationBadLines,
    ObjectUri,
    ResendCount,
    TotalPages,
    TotalObjects,
    Duration,
    Result,
}

impl FaxStatus {
    pub(super) fn value(&self, field: FaxField) -> Option<Value> {
        let terms = self.terms.as_ref();
        let text = match field {
            FaxField::RemoteId => terms?.remote_id.to_string(),
            FaxField::Rate => terms?.rate.to_string(),
            FaxField::Resolution => format!("{}x{}", terms?.resolution.0, terms?.resolution.1),
            FaxField::PageSize => terms?.page_size.to_string(),
            FaxField::Encoding => terms?.encoding.into(),
            FaxField::Ecm => terms?.has_ecm.to_string(),
            FaxField::PageBadLines => self.page_bad_lines.to_string(),
            FaxField::ObjectBadLines => self.object_bad_lines.to_string(),
            FaxField::OperationBadLines => self.operation_bad_lines.to_string(),
            FaxField::ObjectUri => self.object_uri.as_ref()?.to_string(),
            FaxField::ResendCount => self.resend_count.to_string(),
            FaxField::TotalPages => self.total_pages.to_string(),
            FaxField::TotalObjects => self.total_objects.to_string(),
            FaxField::Duration => format!(
                "{}s{}ms",
                self.duration.as_secs(),
                self.duration.subsec_millis()
            ),
            FaxField::Result => self.result?.name().into(),
        };
        Some(Value::Text(text.into()))
    }
}
