//! A whole server inside this process: the actors, and the admin port in front of them.

use std::net::TcpListener;
use std::thread;

use actors::Server;
use anyhow::{Context, Result, anyhow, ensure};
use settings::Settings;
use slog::Logger;
use tokio::sync::oneshot;

use crate::admin::Admin;

pub(crate) struct Service {
    pub(crate) server: Server,
    /// What is in force, with the ports that were picked where port 0 was asked for.
    pub(crate) settings: Settings,
    admin: Admin,
}

impl Service {
    /// Must run inside an actix `System`.
    pub(crate) async fn start(mut settings: Settings, log: Logger) -> Result<Self> {
        // Bound first, because the actors must know the one port that no fetch may reach.
        let address = settings.admin.listen;
        let listener = TcpListener::bind(address)
            .with_context(|| format!("cannot listen on {address} (admin.listen)"))?;
        settings.admin.listen = listener.local_addr()?;
        let server = Server::start(settings.clone(), log).await;
        let server = server.map_err(|error| anyhow!("{error}"))?;
        let admin = Admin::start(listener, server.clone(), settings.admin.token.clone())?;
        Ok(Self {
            server,
            settings,
            admin,
        })
    }

    /// Applies what can change under running calls.
    pub(crate) async fn reload(&mut self, wanted: &Settings) -> Result<()> {
        let next = self.settings.reloaded(wanted);
        let listen = next.admin.listen;
        ensure!(
            next.admin.token.is_some() || listen.ip().to_canonical().is_loopback(),
            "admin.token: is required while the admin port listens on {listen}"
        );
        self.reload_server(next.clone()).await?;
        self.admin.set_token(next.admin.token.clone());
        self.settings = next;
        Ok(())
    }

    /// Reads the certificate and opens the call records again, as the settings in force name them.
    pub(crate) async fn reopen_files(&self) -> Result<()> {
        self.reload_server(self.settings.clone()).await
    }

    async fn reload_server(&self, settings: Settings) -> Result<()> {
        let server = self.server.clone();
        on_own_thread(move || Ok(server.reload(&settings)?)).await
    }

    /// Closes the admin port. The calls are ended first, by draining or stopping `server`.
    pub(crate) async fn close(self) {
        self.admin.stop().await;
    }
}

/// For work on files, since this thread carries SIP. A disk that hangs does not hold up our exit either.
pub(crate) async fn on_own_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (reply, result) = oneshot::channel();
    thread::Builder::new()
        .name("reload".into())
        .spawn(move || drop(reply.send(work())))?;
    result.await.context("a fault of the server")?
}
