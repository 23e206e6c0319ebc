//! SIP from web pages: over WebSocket (RFC 7118), and from the console's phone. This actor accepts
//! their sockets, and is the parent of their links.

mod link;
mod socket;

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler, MessageResult, Recipient};
use serde_json::json;
use sip::Transport;
use tokio::net::TcpListener;

use self::link::{Ends, PageClosed, PageLink};
use self::socket::Admitted;
use super::switchboard::Resources;
use crate::messages::page::{OpenLine, PageLine};
use crate::messages::wire::{Connect, Rights};
use crate::supervise::{Farewell, keep_alive};
use crate::tree::{Branch, Inspect, Report};

pub(super) struct Pages {
    resources: Arc<Resources>,
    links: BTreeMap<u64, Branch>,
    opened: u64,
}

impl Pages {
    pub(super) fn launch(
        listeners: Vec<(TcpListener, Transport)>,
        resources: &Arc<Resources>,
    ) -> (Recipient<OpenLine>, Branch) {
        let context = Context::<Self>::new();
        let actor: Addr<Self> = context.address();
        for (listener, transport) in listeners {
            actix::spawn(socket::accept(
                listener,
                transport,
                actor.clone().into(),
                Arc::clone(resources),
            ));
        }
        let pages = Self {
            resources: Arc::clone(resources),
            links: BTreeMap::new(),
            opened: 0,
        };
        keep_alive(context, pages, resources.metrics.panics.clone());
        let branch = Branch::new("transport", "pages", &actor);
        (actor.into(), branch)
    }

    fn adopt(&mut self, ends: Ends, context: &Context<Self>) -> Option<PageLine> {
        if self.links.len() >= self.resources.config.get().limits.tcp_connections {
            return None;
        }
        self.opened += 1;
        let farewell = Farewell::new(context.address(), PageClosed(self.opened));
        let (line, branch) =
            PageLink::launch(ends, context.address().into(), farewell, &self.resources);
        self.links.insert(self.opened, branch);
        Some(line)
    }
}

impl Actor for Pages {
    type Context = Context<Self>;
}

impl Handler<Admitted> for Pages {
    type Result = Option<PageLine>;

    fn handle(&mut self, Admitted(ends): Admitted, context: &mut Context<Self>) -> Self::Result {
        self.adopt(ends, context)
    }
}

impl Handler<OpenLine> for Pages {
    type Result = Option<PageLine>;

    fn handle(
        &mut self,
        OpenLine { peer, local }: OpenLine,
        context: &mut Context<Self>,
    ) -> Self::Result {
        let ends = Ends {
            transport: Transport::Ws,
            rights: Rights::Console,
            peer,
            local,
        };
        self.adopt(ends, context)
    }
}

/// Only a page can open its socket.
impl Handler<Connect> for Pages {
    type Result = MessageResult<Connect>;

    fn handle(&mut self, _: Connect, _: &mut Context<Self>) -> Self::Result {
        MessageResult(None)
    }
}

impl Handler<PageClosed> for Pages {
    type Result = ();

    fn handle(&mut self, PageClosed(number): PageClosed, _: &mut Context<Self>) {
        self.links.remove(&number);
    }
}

impl Handler<Inspect> for Pages {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("listening")
            .with(json!({ "streams": self.links.len() }))
            .with_children(self.links.values().cloned())
    }
}
