//! `<group>`: runs its members together, and ends when its sources, sinks and recognisers have.

use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, AsyncContext, Context, Handler, Recipient};
use msml::{Node, TerminateEvent, Topology, TypedEvent};
use serde_json::json;

use crate::messages::primitive::{Event, PartEnded};
use crate::primitives::launch::launch;
use crate::primitives::part::Part;
use crate::primitives::scope::{Child, DialogScope, PartName, Slots};
use crate::tree::{Inspect, Report};

struct Group {
    part: Part,
    spec: Arc<msml::Group>,
    members: Vec<Member>,
    is_ending: bool,
}

struct Member {
    child: Child,
    keeps_group_open: bool,
}

/// Starts a group or a primitive. Each primitive takes the next of `slots`.
pub(super) fn start(
    scope: &Rc<DialogScope>,
    node: &Node,
    slots: &mut dyn Iterator<Item = Slots>,
    parent: Recipient<PartEnded>,
) -> Child {
    match node {
        Node::Primitive(primitive) => {
            let slots = slots.next().expect("each primitive has been wired");
            launch(scope, primitive, slots, parent)
        }
        Node::Group(spec) => {
            let name = PartName {
                kind: None,
                id: spec.id.clone(),
            };
            Part::start(scope, name, parent, select, |part, context| {
                Group::new(part, Arc::clone(spec), slots, context)
            })
        }
    }
}

fn select(event: TypedEvent) -> Option<TerminateEvent> {
    let TypedEvent::Group(event) = event else {
        return None;
    };
    Some(event)
}

impl Group {
    fn new(
        part: Part,
        spec: Arc<msml::Group>,
        slots: &mut dyn Iterator<Item = Slots>,
        context: &Context<Self>,
    ) -> Self {
        let has_only_transforms = spec.members.iter().all(Node::is_transform);
        let start_member = |node| Member {
            child: start(&part.scope, node, slots, context.address().into()),
            keeps_group_open: has_only_transforms || !node.is_transform(),
        };
        Self {
            members: spec.members.iter().map(start_member).collect(),
            part,
            spec,
            is_ending: false,
        }
    }

    /// Only the first event counts, for every part keeps the first cause of its end.
    fn terminate(&mut self, event: &TerminateEvent) {
        if std::mem::replace(&mut self.is_ending, true) {
            return;
        }
        for member in &self.members {
            member.child.terminate(event.clone());
        }
    }
}

impl Actor for Group {
    type Context = Context<Self>;
}

impl Handler<Event<TerminateEvent>> for Group {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, _: &mut Context<Self>) {
        self.terminate(&event);
    }
}

impl Handler<PartEnded> for Group {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.members.retain(|member| member.child.id != ended.part);
        if self.members.is_empty() {
            self.part.run_handler(None, &self.spec.on_exit);
            self.part.stop(context);
        } else if !self.members.iter().any(|member| member.keeps_group_open) {
            self.terminate(&TerminateEvent::default());
        }
    }
}

impl Handler<Inspect> for Group {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let topology = match self.spec.topology {
            Topology::Parallel => "parallel",
            Topology::Serial => "serial",
            Topology::FullDuplex => "fullduplex",
        };
        Report::new(if self.is_ending { "ending" } else { "running" })
            .with(json!({ "topology": topology }))
            .with_children(self.members.iter().map(|each| each.child.branch.clone()))
    }
}
