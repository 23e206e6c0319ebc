//! The structure of a dialog: its sequence, its groups, and the sends between its parts.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::element::Element;
use super::{Reader, collect, cpa, fax, files, media, tones, transform, websocket};
use crate::{
    Action, Actions, Code, CollectEvent, Error, Group, Iterations, Kind, Namelist, Node, Primitive,
    Reaction, Script, SendEvent, Step, Target, Topology,
};

/// What one part of a script must know of the whole.
pub(super) struct Scope<'a> {
    pub(super) reader: &'a mut Reader,
    /// Every target that names one of its primitives or groups.
    parts: HashSet<Target>,
    /// The targets to which it sends `starttimer`.
    timed: HashSet<Target>,
}

pub(super) fn moml(element: &Element, reader: &mut Reader) -> Result<Arc<Script>, Error> {
    super::version(element, "version")?;
    if element.children.is_empty() {
        return Err(element.error(Code::MissingContent, "holds nothing to run"));
    }
    script(element, element.text("id"), reader)
}

pub(super) fn script(
    parent: &Element,
    id: Option<Arc<str>>,
    reader: &mut Reader,
) -> Result<Arc<Script>, Error> {
    let mut scope = Scope {
        reader,
        parts: HashSet::new(),
        timed: HashSet::new(),
    };
    scope.survey(parent);
    if !scope.timed.is_empty() {
        warn_of_early_timers(parent, scope.reader);
    }
    let steps = parent.children.iter().map(|element| scope.step(element));
    let steps = steps.collect::<Result<_, _>>()?;
    Ok(Arc::new(Script { id, steps }))
}

/// A `starttimer` is lost if all that it names are in other steps, and one of them then waits for it.
fn warn_of_early_timers(script: &Element, reader: &mut Reader) {
    let mut later = HashMap::new();
    for (index, step) in script.children.iter().enumerate() {
        step.visit(&mut |element| later.extend(names_of(element).map(|name| (name, index))));
    }
    for (index, step) in script.children.iter().enumerate() {
        let mut running = HashSet::new();
        step.visit(&mut |element| running.extend(names_of(element)));
        step.visit(&mut |send| {
            if let Some(target) = timer_started_by(send)
                && !running.contains(&target)
                && later.get(&target).is_some_and(|last| *last > index)
            {
                let warning = format!(
                    "starttimer is sent to {target} before that runs, so its timer does not start: \
                     put both in one parallel <group>, or drop the <send>"
                );
                reader.warn(send.position, || (warning, None));
            }
        });
    }
}

/// The targets that name this element, if it is a primitive or a group.
fn names_of(element: &Element) -> impl Iterator<Item = Target> {
    let ids = || [None, element.text("id")];
    let names = match Kind::from_name(element.name()) {
        Some(kind) => Some(ids().map(|id| Target::Primitive { kind, id })),
        None => (element.is("group")).then(|| ids().map(|id| Target::Group { id })),
    };
    names.into_iter().flatten()
}

fn timer_started_by(element: &Element) -> Option<Target> {
    let event = element.is("send").then(|| element.get("event"))??;
    let starts_timer = CollectEvent::parse(event, None) == Some(CollectEvent::StartTimer);
    target(element.get("target").filter(|_| starts_timer)?)
}

impl Scope<'_> {
    fn survey(&mut self, script: &Element) {
        script.visit(&mut |element| {
            self.parts.extend(names_of(element));
            self.timed.extend(timer_started_by(element));
        });
    }

    /// Without `starttimer`, a timer starts by itself unless the script has a send to start it.
    pub(super) fn starts_timer(&self, element: &Element, kind: Kind) -> Result<bool, Error> {
        let targets = [None, element.text("id")].map(|id| Target::Primitive { kind, id });
        let is_sent = targets.iter().any(|target| self.timed.contains(target));
        Ok(element.flag("starttimer")?.unwrap_or(!is_sent))
    }

    fn step(&mut self, element: &Element) -> Result<Step, Error> {
        if matches!(element.name(), "send" | "exit" | "disconnect") {
            return self.action(element).map(Step::Act);
        }
        let node = self.node(element)?;
        let most = self.reader.limits.group_size;
        if element.is("group") && node.primitives().len() > most {
            let complaint = format_args!("holds more than {most} primitives");
            return Err(element.error(Code::LimitExceeded, complaint));
        }
        Ok(Step::Run(node))
    }

    fn node(&mut self, element: &Element) -> Result<Node, Error> {
        match Kind::from_name(element.name()) {
            Some(kind) => self.primitive(element, kind).map(Node::Primitive),
            None => Ok(Node::Group(self.group(element)?.into())),
        }
    }

    fn primitive(&mut self, element: &Element, kind: Kind) -> Result<Primitive, Error> {
        Ok(match kind {
            Kind::Play => Primitive::Play(media::play(element, self)?.into()),
            Kind::Record => Primitive::Record(media::record(element, self)?.into()),
            Kind::Collect => Primitive::Collect(collect::read(element, self)?.into()),
            Kind::DtmfGen => Primitive::DtmfGen(tones::dtmfgen(element, self)?.into()),
            Kind::ToneGen => Primitive::ToneGen(tones::tonegen(element, self)?.into()),
            Kind::Vad => Primitive::Vad(transform::vad(element, self)?.into()),
            Kind::Transfer => Primitive::Transfer(files::transfer(element, self)?.into()),
            Kind::FileOp => Primitive::FileOp(files::fileop(element)?.into()),
            Kind::Cpa => Primitive::Cpa(cpa::read(element, self)?.into()),
            Kind::Speech => Primitive::Speech(super::speech::speech(element, self)?.into()),
            Kind::Gain => Primitive::Gain(transform::gain(element)?.into()),
            Kind::Agc => Primitive::Agc(transform::agc(element)?.into()),
            Kind::Gate => Primitive::Gate(transform::gate(element)?.into()),
            Kind::Clamp => Primitive::Clamp(transform::filter(element).into()),
            Kind::FaxDetect => Primitive::FaxDetect(fax::detect(element, self)?.into()),
            Kind::FaxSend => Primitive::FaxSend(fax::send(element)?.into()),
            Kind::FaxReceive => Primitive::FaxReceive(fax::receive(element)?.into()),
            Kind::Relay => Primitive::Relay(transform::filter(element).into()),
            Kind::WebSocket => Primitive::WebSocket(websocket::read(element, self)?.into()),
        })
    }

    /// The primitives inside a collect or a record.
    pub(super) fn prompts(&mut self, parent: &Element) -> Result<Vec<Primitive>, Error> {
        let prompts = parent.children.iter().filter_map(|child| {
            Kind::from_name(child.name()).map(|kind| self.primitive(child, kind))
        });
        prompts.collect()
    }

    fn group(&mut self, element: &Element) -> Result<Group, Error> {
        let topologies = [
            ("parallel", Topology::Parallel),
            ("serial", Topology::Serial),
            ("fullduplex", Topology::FullDuplex),
        ];
        let topology = element.required("topology", |it, name| it.choice(name, &topologies))?;
        let mut members = Vec::new();
        for child in element
            .children
            .iter()
            .filter(|child| !child.is("groupexit"))
        {
            let member = self.node(child)?;
            if matches!(&member, Node::Group(inner) if inner.topology == Topology::FullDuplex) {
                let complaint = "is full-duplex, and so not allowed in another group";
                return Err(child.error(Code::ForbiddenContent, complaint));
            }
            members.push(member);
        }
        if members.is_empty() {
            return Err(element.error(Code::MissingContent, "holds nothing to run"));
        }
        if topology == Topology::FullDuplex && members.len() != 2 {
            let complaint = "is full-duplex, and so needs exactly two children";
            return Err(element.error(Code::InvalidContent, complaint));
        }
        Ok(Group {
            id: element.text("id"),
            topology,
            members,
            on_exit: self.handler(element, "groupexit")?,
        })
    }

    /// The actions of the child of this name.
    pub(super) fn handler(&mut self, parent: &Element, name: &str) -> Result<Actions, Error> {
        let actions = parent.read_child(name, |handler| self.actions(handler))?;
        Ok(actions.unwrap_or_default())
    }

    pub(super) fn reaction(
        &mut self,
        element: &Element,
        default: Iterations,
    ) -> Result<Reaction, Error> {
        Ok(Reaction {
            actions: self.actions(element)?,
            iterate: element.iterate(default)?,
        })
    }

    fn actions(&mut self, handler: &Element) -> Result<Actions, Error> {
        handler
            .children
            .iter()
            .map(|each| self.action(each))
            .collect()
    }

    fn action(&mut self, element: &Element) -> Result<Action, Error> {
        let namelist = Namelist::parse(element.get("namelist").unwrap_or_default());
        for name in namelist.unknown() {
            let warning = || (format!("{name:.80} is not a shadow variable"), None);
            self.reader.warn(element.position, warning);
        }
        Ok(match element.name() {
            "exit" => Action::Exit(namelist),
            "disconnect" => Action::Disconnect(namelist),
            _ => {
                let is_here = |it: &Target| *it == Target::Dialog || self.parts.contains(it);
                let inside = target(&element.required("target", Element::word)?).filter(is_here);
                let target = inside.unwrap_or(Target::Application);
                Action::Send(send(element, target, namelist, self.reader)?)
            }
        })
    }
}

/// `play`, `play.ID`, `group`, `group.ID` or `moml`.
pub(super) fn target(text: &str) -> Option<Target> {
    let (class, id) = match text.split_once('.') {
        Some((class, id)) => (class, Some(id.into())),
        None => (text, None),
    };
    match class {
        "moml" => Some(Target::Dialog),
        "group" => Some(Target::Group { id }),
        _ => Kind::from_name(class).map(|kind| Target::Primitive { kind, id }),
    }
}

pub(super) fn send(
    element: &Element,
    target: Target,
    namelist: Namelist,
    reader: &mut Reader,
) -> Result<SendEvent, Error> {
    let event = element.required("event", Element::word)?;
    let valuelist = element.text("valuelist");
    if !understands(&target, &event, valuelist.as_deref()) {
        if understands(&target, &event, Some("0")) {
            // Only the value is at fault, and only `amt` has one.
            element.required("valuelist", transform::amount)?;
        }
        let warning = || {
            (
                format!("the target of <send> ignores the event {event:.80}"),
                None,
            )
        };
        reader.warn(element.position, warning);
    }
    Ok(SendEvent {
        target,
        event,
        valuelist,
        namelist,
    })
}

fn understands(target: &Target, event: &str, values: Option<&str>) -> bool {
    *target == Target::Application || target.event(event, values).is_some()
}
