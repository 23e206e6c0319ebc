//! Deletes a file on a web server.

use bytes::Bytes;
use http_body_util::Empty;
use hyper::Method;
use tokio::time::timeout;
use url::Url;

use super::connection::{Connection, request};
use super::{Client, answered, lock};
use crate::ErrorKind::Unfetchable;
use crate::error::Attempt;

impl Client {
    /// It follows no redirect, which would delete something else.
    pub(crate) async fn delete(&self, url: &Url) -> Attempt<()> {
        let exchange = async {
            let connection = Connection::open(url, &self.guard, &self.trust).await?;
            let (request, body) = (request(Method::DELETE, url), Empty::<Bytes>::new());
            (connection.exchange(request, body, async |response| Ok(response.status()))).await
        };
        let status = timeout(self.time_limit, exchange).await;
        lock(&self.cache).remove(url);
        let cause = match status {
            Ok(Ok(status)) if status.is_success() => return Ok(()),
            Ok(Ok(status)) => answered(status).to_string(),
            Ok(Err(fault)) => return Err(fault),
            Err(_) => format!("no answer within {:?}", self.time_limit),
        };
        Err(Unfetchable.because(format_args!("it was not deleted: {cause}")))
    }
}
