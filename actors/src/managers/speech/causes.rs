//! Failures that every engine words alike.

use std::time::Duration;

pub(super) fn silent(patience: Duration) -> String {
    format!("it was silent for {patience:?}, which is http.timeout")
}
