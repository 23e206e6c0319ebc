//! The spool: which uploads are tried again, for how long, and what outlives a restart.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use store::ErrorKind::{Forbidden, Unsupported};
use store::{Access, Fate, NewFile, Upload};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::time::{Instant, sleep};

use crate::site::{Site, assert_fails};
use crate::web::{Web, response};

fn spool(site: &Site, url: &str, content: &[u8]) -> Upload {
    let location = site.library.locate(url, Access::Write).unwrap();
    let (new, mut file) = NewFile::create(&site.library, &location, "wav", "audio/wav").unwrap();
    file.write_all(content).unwrap();
    new.finish().unwrap().unwrap()
}

async fn failing(upload: Upload) -> Upload {
    match upload.send().await.err().unwrap().fate {
        Fate::Waiting(upload) => *upload,
        _ => panic!("it was given up"),
    }
}

/// Answers with the status that the path names.
async fn obliging() -> Web {
    Web::start(|request| response(&format!("{} Status", &request.target()[1..4]), "")).await
}

#[tokio::test]
async fn only_a_4xx_other_than_408_and_429_ends_the_tries() {
    let (site, web) = (Site::new(), obliging().await);
    for status in [302, 408, 429, 500, 503] {
        drop(failing(spool(&site, &web.url(&format!("/{status}")), b"a")).await);
    }
    for status in [400, 403, 404, 413] {
        let upload = spool(&site, &web.url(&format!("/{status}")), b"a");
        let (path, setback) = (upload.path(), upload.send().await.err().unwrap());
        assert!(matches!(setback.fate, Fate::Refused) && path.exists());
        assert!(setback.error.to_string().contains(path.to_str().unwrap()));
    }
    assert_eq!(site.library.waiting_uploads().len(), 5);
}

#[tokio::test(start_paused = true)]
async fn tries_begin_within_five_seconds_back_off_and_end_after_a_day() {
    let site = Site::new();
    let upload = spool(&site, "http://127.0.0.1:1/a", b"a");
    // With no host allowed, each try fails at once and nothing is sent.
    site.library.set_http_allow(Vec::new());
    let (mut upload, start, mut times) = (failing(upload).await, Instant::now(), Vec::new());
    loop {
        let fate = upload.retry().await.err().unwrap().fate;
        times.push(start.elapsed().as_secs());
        match fate {
            Fate::Waiting(again) => upload = *again,
            Fate::Expired => break,
            _ => panic!("at {times:?}"),
        }
    }
    assert_eq!(times[..4], [2, 6, 14, 30]);
    assert_eq!(times[times.len() - 1] / 3600, 24);
    assert_eq!(site.names("uploads").len(), 1);
}

#[tokio::test]
async fn a_newer_file_for_the_url_outdates_one_that_waits() {
    let (site, web) = (Site::new(), obliging().await);
    let old = failing(spool(&site, &web.url("/503?id=1"), b"old")).await;
    let other = failing(spool(&site, &web.url("/503?id=2"), b"other")).await;
    let retrying = tokio::spawn(old.retry());
    let _new = spool(&site, &web.url("/503?id=1"), b"new");
    let fate = retrying.await.unwrap().err().unwrap().fate;
    assert!(matches!(fate, Fate::Outdated));
    drop(failing(other).await);
    assert_eq!(web.requests().len(), 3);
}

#[tokio::test]
async fn the_next_start_sends_what_was_left_with_a_private_ticket() {
    let (folder, web) = (tempfile::tempdir().unwrap(), obliging().await);
    let start = || Site::with(|settings| settings.spool = Some(folder.path().join("spool")));
    let first = start();
    let name = spool(&first, &web.url("/201?key=secret"), b"sound").path();
    let ticket = format!(".upload-{}", name.file_name().unwrap().display());
    let mode = fs::metadata(name.with_file_name(&ticket)).unwrap();
    assert_eq!(mode.permissions().mode() & 0o077, 0);
    assert!(first.names("").is_empty());
    let uri = format!("uploads/{ticket}");
    assert_fails(first.open(&uri).await, Forbidden, "upload");

    let upload = start().library.waiting_uploads().remove(0).unwrap();
    assert!(upload.retry().await.is_ok());
    let request = web.requests().remove(0);
    assert_eq!(request.target(), "/201?key=secret");
    assert_eq!(request.body, b"sound");
    assert_eq!(fs::read_dir(name.parent().unwrap()).unwrap().count(), 0);
}

#[tokio::test]
async fn a_file_that_was_shown_is_sent_after_a_crash_and_only_then() {
    let (site, web) = (Site::new(), obliging().await);
    let location = site
        .library
        .locate(&web.url("/201"), Access::Write)
        .unwrap();
    let shown = || {
        let (mut new, mut file) =
            NewFile::create(&site.library, &location, "tif", "image/tiff").unwrap();
        file.write_all(b"page").unwrap();
        new.show();
        new
    };
    drop(shown());
    assert!(shown().finish().unwrap().unwrap().send().await.is_ok());
    assert!(site.library.waiting_uploads().is_empty());
    std::mem::forget(shown());
    let upload = site.library.waiting_uploads().pop().unwrap().unwrap();
    assert_eq!(fs::read(upload.path()).unwrap(), b"page");
    assert!(upload.send().await.is_ok());
}

#[tokio::test]
async fn a_ticket_of_version_1_is_read_and_one_of_a_later_version_is_left_alone() {
    let (site, web) = (Site::new(), obliging().await);
    let rest = format!(
        "url: {}\ncontent-type: image/tiff\nfinished-microseconds: 1700000000000000\n",
        web.url("/200")
    );
    site.write("uploads/a.tif", "page");
    let ticket = |version| format!("media_server upload, version {version}\n{rest}");
    site.write("uploads/.upload-a.tif", ticket(2));
    assert_fails(
        site.library.waiting_uploads().remove(0),
        Unsupported,
        "a.tif",
    );
    site.write("uploads/.upload-a.tif", ticket(1));
    let upload = site.library.waiting_uploads().remove(0).unwrap();
    assert!(upload.retry().await.is_ok());
    assert_eq!(web.requests()[0].header("Content-Type"), Some("image/tiff"));
}

#[tokio::test]
async fn an_upload_that_is_read_slowly_has_not_stalled() {
    const LENGTH: usize = 400_000;
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(8000).unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let listener = socket.listen(1).unwrap();
    let url = format!("http://{}/a", listener.local_addr().unwrap());
    let site = Site::with(|settings| settings.fetch_time = Duration::from_secs(1));
    let sending = tokio::spawn(spool(&site, &url, &[b'.'; LENGTH]).send());
    let (mut tcp, _) = listener.accept().await.unwrap();
    let (mut piece, mut taken) = ([0; 8000], 0);
    while taken < LENGTH {
        let count = tcp.read(&mut piece).await.unwrap();
        assert!(count > 0, "it gave up after {taken} bytes");
        taken += count;
        sleep(Duration::from_micros(6 * count as u64)).await;
    }
    let answer = response("201 Created", "");
    tcp.write_all(answer.as_bytes()).await.unwrap();
    assert!(sending.await.unwrap().is_ok());
}
