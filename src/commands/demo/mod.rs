//! `media_server demo`

mod portal;
mod speech;
mod visit;

use std::fs;
use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use actix_rt::System;
use anyhow::{Context, Result};
use clap::Args;
use client::Seen;
use formats::{Container, SampleRate, VideoCodec};
use settings::{LogLevel, Settings};

use crate::files::Draft;
use crate::interrupt::Interrupt;
use crate::logging::Logging;
use crate::service::Service;
use visit::Memories;

const HEARD: &str = "demo-heard.wav";
const SEEN: &str = "demo-seen.3gp";
/// Of PCMU, which the caller offers.
const RATE: SampleRate = SampleRate::NARROW;

/// Start a server, make a video call to it, and show the exchange
///
/// Plays an application server and a caller who goes through a video portal: two menus, a clip, and a
/// message that is recorded and played back. It takes half a minute, and prints the SIP and MSML as
/// they happen. What the caller heard and saw is left in the current folder, as demo-heard.wav and
/// demo-seen.3gp.
///
/// It needs no phone, network or file, reads no configuration, and picks free ports on loopback.
#[derive(Args)]
pub(super) struct Demo {
    /// Another demo in its place
    topic: Option<Topic>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Topic {
    /// Hold a spoken exchange, and print it. It needs `media_server models`, and reads the keys under [speech]
    Speech,
}

impl Demo {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        match self.topic {
            None => Self::visit_the_portal(),
            Some(Topic::Speech) => Self::book_a_table(config),
        }
    }

    fn book_a_table(config: Option<&Path>) -> Result<()> {
        let interrupt = Interrupt::watch()?;
        let root = tempfile::tempdir().context("cannot make a folder for the demo's media")?;
        let settings = Settings {
            speech: Settings::load(config)?.speech,
            ..settings(root.path())
        };
        serve_for(settings, move |server| speech::run(server, interrupt))
    }

    fn visit_the_portal() -> Result<()> {
        let interrupt = Interrupt::watch()?;
        let heard = Draft::new(Path::new(HEARD), &[])?;
        let seen = Draft::new(Path::new(SEEN), &[])?;
        let root = tempfile::tempdir().context("cannot make a folder for the demo's media")?;
        unpack(root.path()).context("cannot write the demo's media")?;
        let memories = serve_for(settings(root.path()), move |server| {
            visit::run(server, interrupt)
        })?;
        write_sound(&memories, heard).context(HEARD)?;
        write_movie(&memories, seen).context(SEEN)?;
        let seconds = RATE.duration_of(memories.sound.len()).as_secs();
        let pictures = memories.pictures.len();
        Ok(writeln!(
            io::stdout(),
            "\nThe call is over. Two files are in this folder; ffplay opens both.\n  \
             {HEARD}  what the caller heard ({seconds} s; the voice is synthetic)\n  \
             {SEEN}   what the caller saw ({pictures} pictures), with that sound\n\
             Next, run `media_server` to serve, and see `media_server call --help` for calls of your own."
        )?)
    }
}

/// Runs a server for as long as its caller takes.
fn serve_for<T: Send + 'static>(
    settings: Settings,
    caller: impl FnOnce(SocketAddr) -> Result<T> + Send + 'static,
) -> Result<T> {
    let logging = Logging::start(&settings.log)?;
    System::new().block_on(async {
        let service = Service::start(settings, logging.logger()).await?;
        let server = service.server.sip_address();
        let outcome = actix_rt::task::spawn_blocking(move || caller(server)).await;
        service.server.stop().await;
        service.close().await;
        outcome?
    })
}

fn unpack(root: &Path) -> io::Result<()> {
    fs::create_dir(root.join("av"))?;
    for clip in [portal::MAIN_MENU, portal::PORTAL_MENU, portal::CLIP] {
        fs::write(root.join(format!("av/{}.pcm", clip.name)), clip.sound)?;
        fs::write(root.join(format!("av/{}.vid", clip.name)), clip.pictures)?;
    }
    Ok(())
}

fn settings(root: &Path) -> Settings {
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let mut settings = Settings::default();
    settings.sip.listen = any_port;
    settings.admin.listen = any_port;
    settings.media.root = root.to_owned();
    settings.engine.threads = 1;
    settings.log.level = LogLevel::Warning;
    settings
}

fn write_sound(memories: &Memories, draft: Draft) -> Result<()> {
    let mut wav = draft.wav(RATE)?;
    wav.write(&memories.sound)?;
    wav.finish(None)?;
    draft.keep()
}

fn write_movie(memories: &Memories, draft: Draft) -> Result<()> {
    let (container, codec) = (Container::ThreeGp, Some(VideoCodec::H263));
    let mut movie = video::Writer::create(draft.file()?, container, codec, Some(RATE))?;
    let first = memories.pictures.first().context("no picture came")?;
    let delay = first.at.saturating_duration_since(memories.sound_began);
    for Seen { picture, .. } in &memories.pictures {
        let mut picture = picture.clone();
        picture.time += delay;
        movie.write_picture(&picture)?;
    }
    movie.write_sound(&memories.sound)?;
    movie.finish(None)?;
    draft.keep()
}
