//! A fax's variables as it goes on, and the rule for its result.

use std::sync::Arc;

use actix::Message;
use fax::Terms;
use msml::{Code, Error, FaxResult, FaxStatus, FaxTerms};

/// From the operation to its actor.
#[derive(Message)]
#[rtype(result = "()")]
pub(super) enum Stage {
    /// The documents are good, and the first tone is on its way.
    Connected,
    Negotiated(Terms),
    PollStarted,
    Page {
        object: usize,
        bad_rows: u32,
    },
    PageRejected,
    ObjectDone(FaxResult),
    /// All that was received has been stored.
    Ended(Ending),
}

#[derive(Debug)]
pub(super) enum Ending {
    Complete,
    /// By `terminate`, or by the end of the call.
    Stopped,
    NoFax,
    BrokenOff(String),
    Failed(Error),
    BadObject(Error),
    NoSuchPage(Error),
}

pub(super) struct Progress {
    pub(super) status: FaxStatus,
    /// That of the last negotiation.
    pub(super) mode: Option<&'static str>,
    uris: Vec<Arc<str>>,
    /// An object has pages, and is not done.
    is_object_open: bool,
}

impl Progress {
    pub(super) fn new(spec: &msml::Fax) -> Self {
        Self::of(spec.uris().map(|(uri, _)| uri.into()).collect())
    }

    fn of(uris: Vec<Arc<str>>) -> Self {
        Self {
            status: FaxStatus::default(),
            mode: None,
            uris,
            is_object_open: false,
        }
    }

    pub(super) fn negotiated(&mut self, terms: Terms, mode: &'static str) {
        self.mode = Some(mode);
        self.status.terms = Some(FaxTerms {
            remote_id: terms.remote_id.into(),
            rate: terms.rate,
            resolution: terms.resolution,
            page_size: terms.page_size.into(),
            encoding: terms.coding.name(),
            has_ecm: terms.has_ecm,
        });
    }

    pub(super) fn add_page(&mut self, object: usize, bad_rows: u32) {
        let status = &mut self.status;
        if !std::mem::replace(&mut self.is_object_open, true) {
            (status.object_uri, status.object_bad_lines) = (self.uris.get(object).cloned(), 0);
            status.total_objects += 1;
        }
        status.total_pages += 1;
        status.page_bad_lines = bad_rows;
        status.object_bad_lines = status.object_bad_lines.saturating_add(bad_rows);
        status.operation_bad_lines = status.operation_bad_lines.saturating_add(bad_rows);
    }

    /// False if none was open.
    pub(super) fn close_object(&mut self, result: FaxResult) -> bool {
        self.status.result = Some(result);
        std::mem::take(&mut self.is_object_open)
    }

    /// The result, and the failure that ends the dialog. Only what the application asked for is none.
    pub(super) fn conclude(
        &self,
        ending: Ending,
        has_call_ended: bool,
    ) -> (FaxResult, Option<Error>) {
        let pages = self.status.total_pages;
        let of_peer = |cause: &str| {
            let description = format!("the fax has failed after {pages} pages: {cause}");
            Some(Error::new(Code::IncompatibleFormats, description))
        };
        let or_partial = |result| {
            if pages > 0 {
                FaxResult::Partial
            } else {
                result
            }
        };
        match ending {
            Ending::Complete => (FaxResult::Success, None),
            Ending::Stopped if has_call_ended => (
                or_partial(FaxResult::RemoteDisconnect),
                of_peer("the call has ended"),
            ),
            Ending::Stopped => (or_partial(FaxResult::Terminated), None),
            Ending::NoFax => (FaxResult::NoFax, of_peer("no fax machine was heard")),
            Ending::BrokenOff(cause) => (or_partial(FaxResult::RemoteDisconnect), of_peer(&cause)),
            Ending::Failed(error) => (or_partial(FaxResult::Failed), Some(error)),
            Ending::BadObject(error) => (FaxResult::UriAccessError, Some(error)),
            Ending::NoSuchPage(error) => (FaxResult::InvalidStartPage, Some(error)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hang_up_is_partial_only_after_a_page_and_only_terminate_is_no_failure() {
        let mut progress = Progress::of(vec!["a".into()]);
        let stop = |progress: &Progress, has_call_ended| {
            let (result, failure) = progress.conclude(Ending::Stopped, has_call_ended);
            (result, failure.is_some())
        };
        assert_eq!(stop(&progress, true), (FaxResult::RemoteDisconnect, true));
        assert_eq!(stop(&progress, false), (FaxResult::Terminated, false));
        progress.add_page(0, 0);
        assert_eq!(stop(&progress, true), (FaxResult::Partial, true));
        assert_eq!(stop(&progress, false), (FaxResult::Partial, false));
    }

    #[test]
    fn bad_lines_add_up_by_object_and_over_the_operation() {
        let mut progress = Progress::of(vec!["a".into(), "b".into()]);
        progress.add_page(0, 1);
        assert!(progress.close_object(FaxResult::Success));
        assert!(!progress.close_object(FaxResult::Success));
        progress.add_page(1, 2);
        progress.add_page(1, 4);
        let status = progress.status;
        assert_eq!(
            [
                status.page_bad_lines,
                status.object_bad_lines,
                status.operation_bad_lines
            ],
            [4, 6, 7]
        );
        assert_eq!(
            (status.total_objects, status.object_uri),
            (2, Some("b".into()))
        );
    }
}
