//! The worker that runs T.30 for one fax, on Debian's spandsp.

mod caption;
mod dcs;
mod hearing;
mod inbox;
mod library;
mod outbox;
mod paper;
mod session;
mod system;
mod terminal;
mod transfer;

use std::fs::File;
use std::io;
use std::os::unix::net::UnixDatagram;
use std::process::ExitCode;

use fax::{News, Order, Outcome};

use crate::library::Library;
use crate::transfer::Transfer;

/// Enough to scale a page of A3 at 600 dpi in colour.
const MEMORY_BYTES: u64 = 512 << 20;

fn main() -> ExitCode {
    match serve() {
        Ok(()) => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("{cause}");
            ExitCode::FAILURE
        }
    }
}

fn serve() -> io::Result<()> {
    let (mut orders, server) = worker::child::attach::<Order, News>(MEMORY_BYTES)?;
    let mut files = Vec::new();
    let (job, line) = loop {
        let Some(mut frame) = orders.receive()? else {
            return Ok(());
        };
        match (frame.message, frame.files.pop()) {
            (Order::Object, Some(file)) => files.push(File::from(file)),
            (Order::Start(job), Some(line)) => break (*job, UnixDatagram::from(line)),
            _ => return server.send(News::Finished(Outcome::Stopped)),
        }
    };
    let prepared = Library::load()
        .map_err(Outcome::Unavailable)
        .and_then(|library| Ok((library, Transfer::prepare(library, job, files)?)));
    let outcome = match prepared {
        Ok((library, transfer)) => {
            system::release_free_memory();
            server.send(News::Ready)?;
            session::run(library, transfer, &line, &orders, &server)?
        }
        Err(outcome) => outcome,
    };
    server.send(News::Finished(outcome))
}
