//! A web server for the soak's recordings, which cuts off the first try of every other upload.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{io, thread};

const PATIENCE: Duration = Duration::from_secs(5);

/// It stops when it is dropped.
pub(super) struct Web {
    pub(super) address: SocketAddr,
    uploads: Arc<Mutex<Uploads>>,
    is_over: Arc<AtomicBool>,
}

#[derive(Default)]
struct Uploads {
    /// Request lines.
    tried: HashSet<String>,
    stored: HashSet<String>,
    killed: u64,
}

impl Web {
    pub(super) fn start() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let web = Self {
            address: listener.local_addr()?,
            uploads: Arc::default(),
            is_over: Arc::default(),
        };
        let (uploads, is_over) = (Arc::clone(&web.uploads), Arc::clone(&web.is_over));
        thread::spawn(move || {
            for stream in listener
                .incoming()
                .take_while(|_| !is_over.load(Ordering::Relaxed))
                .flatten()
            {
                // The server tries again.
                let _ = serve(&stream, &uploads);
            }
        });
        Ok(web)
    }

    pub(super) fn stored(&self) -> u64 {
        self.uploads
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .stored
            .len() as u64
    }

    pub(super) fn killed(&self) -> u64 {
        self.uploads
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .killed
    }
}

impl Drop for Web {
    fn drop(&mut self) {
        self.is_over.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(mut stream: &TcpStream, uploads: &Mutex<Uploads>) -> io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    let mut reader = BufReader::new(stream);
    let lines = (&mut reader).lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| {
        line.to_ascii_lowercase()
            .strip_prefix("content-length:")?
            .trim()
            .parse()
            .ok()
    });
    let (Some(request), Some(length)) = (head.first(), length) else {
        return Ok(());
    };
    let lock = || uploads.lock().unwrap_or_else(PoisonError::into_inner);
    let is_first_try = lock().tried.insert(request.clone());
    if is_first_try && lock().tried.len() % 2 == 1 {
        lock().killed += 1;
        return Ok(());
    }
    if io::copy(&mut reader.take(length), &mut io::sink())? == length {
        lock().stored.insert(request.clone());
        stream
            .write_all(b"HTTP/1.1 201 Created\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")?;
    }
    Ok(())
}
