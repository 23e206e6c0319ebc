//! Serves in the foreground, and obeys signals.

use std::path::Path;
use std::process;
use std::time::Duration;

use actix_rt::System;
use anyhow::Result;
use sd_notify::NotifyState;
use settings::{Changes, Configuration, Settings};
use slog::{Logger, error, info, warn};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::logging::{Logging, Prepared};
use crate::service::{Service, on_own_thread};

/// What systemd is asked to wait beyond the drain, for the last BYEs and recordings.
const TIME_TO_CLOSE: Duration = Duration::from_secs(60);

pub(super) fn run(config: Option<&Path>) -> Result<()> {
    let in_force = Configuration::read(config)?;
    let (settings, _) = in_force.check()?;
    let logging = Logging::start(&settings.log)?;
    logging.catch_panics();
    let has_log_file = settings.log.file.is_some();
    let outcome = System::new().block_on(serve(config, in_force, settings, &logging));
    if let Err(cause) = &outcome
        && has_log_file
    {
        error!(logging.logger(), "cannot start: {cause:#}");
    }
    outcome
}

async fn serve(
    config: Option<&Path>,
    in_force: Configuration,
    settings: Settings,
    logging: &Logging,
) -> Result<()> {
    let log = logging.logger();
    let signals = Signals::listen()?;
    // Every call holds sockets, and the usual soft limit is 1,024.
    if let Err(cause) = rlimit::increase_nofile_limit(u64::MAX) {
        warn!(log, "cannot raise the descriptor limit: {cause}");
    }
    let service = Service::start(settings, log.clone()).await?;
    info!(log, "started";
        "version" => env!("CARGO_PKG_VERSION"),
        "pid" => process::id(),
        "sip" => %service.server.sip_address(),
        "admin" => %service.settings.admin.listen,
        "most_calls" => service.settings.connection_limit());
    tell_systemd(&[NotifyState::Ready], &log);
    let running = Running {
        config,
        in_force,
        logging,
        log,
        service,
    };
    running.until_stopped(signals).await;
    Ok(())
}

struct Running<'a> {
    config: Option<&'a Path>,
    in_force: Configuration,
    logging: &'a Logging,
    log: Logger,
    service: Service,
}

impl Running<'_> {
    async fn until_stopped(mut self, mut signals: Signals) {
        let server = self.service.server.clone();
        self.until_told_to_stop(&mut signals).await;
        let drain = self.service.settings.shutdown.drain;
        let longest = humantime::format_duration(drain);
        info!(self.log, "draining; a second signal hangs up the calls"; "at_most" => %longest);
        let patience = format!(
            "EXTEND_TIMEOUT_USEC={}",
            (drain + TIME_TO_CLOSE).as_micros()
        );
        tell_systemd(
            &[NotifyState::Stopping, NotifyState::Custom(&patience)],
            &self.log,
        );
        tokio::select! {
            () = server.drain() => {}
            () = self.until_told_to_stop(&mut signals) => server.stop().await,
        }
        self.service.close().await;
        info!(self.log, "stopped");
    }

    async fn until_told_to_stop(&mut self, signals: &mut Signals) {
        let reloading = async {
            while signals.hang_up.recv().await.is_some() {
                self.reload().await;
            }
        };
        tokio::select! {
            _ = signals.terminate.recv() => {}
            _ = signals.interrupt.recv() => {}
            () = reloading => {}
        }
    }

    async fn reload(&mut self) {
        match self.apply_the_file().await {
            Ok(Changes { applied, waiting }) if waiting.is_empty() => {
                info!(self.log, "reloaded"; "changed" => applied.join(","));
            }
            Ok(Changes { applied, waiting }) => {
                let mut tables: Vec<_> =
                    (waiting.iter().filter_map(|key| key.split('.').next())).collect();
                tables.dedup();
                info!(self.log, "reloaded; other changes need a restart";
                    "tables" => tables.join(","),
                    "not_changed" => waiting.join(","),
                    "changed" => applied.join(","));
            }
            Err(cause) => {
                self.reopen_files().await;
                for line in format!("{cause:#}").lines() {
                    error!(self.log, "not reloaded, so the old settings hold: {line}");
                }
            }
        }
    }

    /// All that can fail comes before anything changes.
    async fn apply_the_file(&mut self) -> Result<Changes> {
        let config = self.config.map(Path::to_owned);
        let read = move || {
            let read = Configuration::read(config.as_deref())?;
            let (wanted, _) = read.check()?;
            Ok((Prepared::new(&wanted.log)?, read, wanted))
        };
        let (prepared, read, wanted) = on_own_thread(read).await?;
        self.service.reload(&wanted).await?;
        self.logging.apply(prepared);
        let reload = |wanted: &Settings| self.service.settings.reloaded(wanted);
        Ok(self.in_force.follow(&read, reload))
    }

    /// The signal may come from logrotate, which needs its new files whatever state the configuration is in.
    async fn reopen_files(&self) {
        self.logging.reopen();
        if let Err(cause) = self.service.reopen_files().await {
            error!(self.log, "cannot reopen the files in use: {cause}");
        }
    }
}

struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hang_up: Signal,
}

impl Signals {
    fn listen() -> Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hang_up: signal(SignalKind::hangup())?,
        })
    }
}

/// Does nothing where systemd did not start us.
fn tell_systemd(states: &[NotifyState<'_>], log: &Logger) {
    if let Err(cause) = sd_notify::notify(states) {
        warn!(log, "cannot notify systemd: {cause}");
    }
}
