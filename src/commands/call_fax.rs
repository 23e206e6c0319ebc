//! The fax machine of `media_server call`.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use client::{Offer, Phone};
use fax_machine::{FaxMachine, Format, News, Task};
use formats::AudioCodec;
use worker::parts::FAX;

use crate::files::Draft;

const IDENTIFIER: &str = "media_server call";

#[derive(Args)]
pub(super) struct FaxOptions {
    /// Be a fax machine that sends this TIFF or PDF over G.711, to a script with <faxrcv>
    #[arg(long, value_name = "FILE", conflicts_with_all = ["receive_fax", "say", "press"])]
    send_fax: Option<PathBuf>,

    /// Be a fax machine that receives from a script with <faxsend>, as TIFF, or as PDF if FILE ends in .pdf
    #[arg(long, value_name = "FILE", conflicts_with_all = ["say", "press"])]
    receive_fax: Option<PathBuf>,
}

pub(super) struct Fax {
    machine: FaxMachine,
    received: Option<Draft>,
    pages: u32,
}

impl FaxOptions {
    /// Reads the document, so that a bad one is found before the call.
    pub(super) fn prepare(&self, offer: &Offer, inputs: &[&Path]) -> Result<Option<Fax>> {
        let Some(path) = self.send_fax.as_ref().or(self.receive_fax.as_ref()) else {
            return Ok(None);
        };
        ensure!(
            matches!(offer.audio, Some(AudioCodec::G711(_))),
            "a fax needs the codec pcmu or pcma"
        );
        FAX.check()?;
        let name = || path.display().to_string();
        let received = self
            .receive_fax
            .as_ref()
            .map(|path| Draft::new(path, inputs))
            .transpose()?;
        let is_pdf = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("pdf"));
        let task = match &received {
            Some(draft) => Task::Receive(
                draft.file()?,
                if is_pdf { Format::Pdf } else { Format::Tiff },
            ),
            None => Task::Send(File::open(path).with_context(name)?),
        };
        let program = FAX.worker().context("fax has no worker")?;
        let machine = FaxMachine::start(&program, IDENTIFIER, task).with_context(name)?;
        Ok(Some(Fax {
            machine,
            received,
            pages: 0,
        }))
    }
}

impl Fax {
    /// Gives what is worth telling.
    pub(super) fn step(&mut self, phone: &Phone) -> Vec<String> {
        let tell = |news| match news {
            News::Negotiated(terms) => Some(format!(
                "fax at {} bit/s with \"{}\"",
                terms.rate, terms.remote_id
            )),
            News::Page { .. } => {
                self.pages += 1;
                Some(format!("fax page {} is confirmed", self.pages))
            }
            _ => None,
        };
        self.machine
            .step(phone)
            .into_iter()
            .filter_map(tell)
            .collect()
    }

    /// The pages that were received are kept, whatever the verdict.
    pub(super) fn finish(self) -> Result<()> {
        let verdict = self.machine.stop();
        if let Some(draft) = self.received.filter(|_| self.pages > 0) {
            draft.keep()?;
        }
        verdict
    }
}
