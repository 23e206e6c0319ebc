//! Turns one step of a script into the engine's circuits.

use engine::{Circuit, Endpoint, Patch, Position, Role};
use msml::{Code, Error, Kind, Node, Primitive, Script, Step, Topology};

use crate::primitives::fax;
use crate::primitives::scope::Slots;
use crate::primitives::target::Target;

/// Numbers the slots of one circuit.
#[derive(Default)]
struct Numbering {
    /// For each primitive in document order, its slot and that of its prompts.
    primitives: Vec<(usize, Option<usize>)>,
    slots: usize,
    has_slots_for_prompts: bool,
}

impl Numbering {
    fn next(&mut self) -> usize {
        self.slots += 1;
        self.slots - 1
    }
}

/// The patches of one step, and the slots of each of its primitives in document order.
pub(super) fn wire(node: &Node, endpoint: &Endpoint) -> (Vec<Patch>, Vec<Slots>) {
    let (mut patches, mut slots) = (Vec::new(), Vec::new());
    for (position, circuit, numbering) in plan(node) {
        let patch = endpoint.install(position, circuit);
        slots.extend(
            numbering
                .primitives
                .into_iter()
                .map(|(own, prompts)| Slots {
                    own: patch.slot(own),
                    prompts: prompts.map(|index| patch.slot(index)),
                }),
        );
        patches.push(patch);
    }
    (patches, slots)
}

/// A conference has no one path into which a dialog could be put, and speech needs its engines.
pub(super) fn check(script: &Script, target: &Target) -> Result<(), Error> {
    fax::check(script, target)?;
    let is_in_path = |step: &Step| match step {
        Step::Run(node) => halves(node).is_some() || node.is_transform(),
        Step::Act(_) => false,
    };
    if target.connection.is_none() && script.steps.iter().any(is_in_path) {
        let text = "a full-duplex <group>, or transforms alone, cannot run on a conference: \
                    put them on a member, or use <gain> and <clamp> in its <stream>";
        return Err(Error::new(Code::UnsupportedElement, text));
    }
    crate::speech_engines::check(script, &target.resources)?;
    let taps_ear = |each: &&Primitive| matches!(each, Primitive::WebSocket(it) if it.both_tracks);
    if target.connection.is_none() && script.primitives().iter().any(taps_ear) {
        let text = "<websocket tracks=\"both\"> needs a connection: a conference has only its mix";
        return Err(Error::new(Code::InvalidValue, text));
    }
    Ok(())
}

fn halves(node: &Node) -> Option<&[Node]> {
    match node {
        Node::Group(group) if group.topology == Topology::FullDuplex => Some(&group.members),
        _ => None,
    }
}

fn plan(node: &Node) -> Vec<(Position, Circuit, Numbering)> {
    if let Some(halves) = halves(node) {
        let half = |(position, half)| {
            let mut numbering = Numbering::default();
            (position, circuit(half, &mut numbering), numbering)
        };
        let positions = [Position::Mouth, Position::Ear].into_iter();
        return positions.zip(halves).map(half).collect();
    }
    let position = if node.is_transform() {
        Position::Ear
    } else {
        Position::Beside
    };
    let mut numbering = Numbering::default();
    let circuit = match node {
        Node::Group(group) if group.topology == Topology::Parallel => {
            top_parallel(&group.members, &mut numbering)
        }
        _ => circuit(node, &mut numbering),
    };
    vec![(position, circuit, numbering)]
}

/// A `<gain>` that stands directly in the outermost parallel group acts on what the others play.
fn top_parallel(members: &[Node], numbering: &mut Numbering) -> Circuit {
    let is_gain = |node: &Node| matches!(node, Node::Primitive(each) if each.kind() == Kind::Gain);
    numbering.has_slots_for_prompts = members.iter().any(is_gain);
    let (mut others, mut chain) = (Vec::new(), Vec::new());
    for member in members {
        if is_gain(member) {
            chain.push(circuit(member, numbering));
        } else {
            others.push(circuit(member, numbering));
        }
    }
    if chain.is_empty() {
        return Circuit::Parallel(others);
    }
    if !others.is_empty() {
        // An empty source: sinks alone would hand the caller's own voice on to the gain.
        let empty = numbering.next();
        let prompts = numbering
            .primitives
            .iter()
            .filter_map(|&(_, prompts)| prompts);
        others.extend(
            prompts
                .chain([empty])
                .map(|index| Circuit::Slot(index, Role::Source)),
        );
        chain.insert(0, Circuit::Parallel(others));
    }
    Circuit::Serial(chain)
}

fn circuit(node: &Node, numbering: &mut Numbering) -> Circuit {
    match node {
        Node::Primitive(primitive) => {
            let own = numbering.next();
            let needs_another = numbering.has_slots_for_prompts && !primitive.prompts().is_empty();
            let prompts = needs_another.then(|| numbering.next());
            numbering.primitives.push((own, prompts));
            Circuit::Slot(own, role(primitive))
        }
        Node::Group(group) => {
            let parts = group
                .members
                .iter()
                .map(|member| circuit(member, numbering));
            match group.topology {
                Topology::Serial => Circuit::Serial(parts.collect()),
                Topology::Parallel | Topology::FullDuplex => Circuit::Parallel(parts.collect()),
            }
        }
    }
}

fn role(primitive: &Primitive) -> Role {
    match primitive.role() {
        msml::Role::Duplex => Role::Duplex,
        msml::Role::Source => Role::Source,
        msml::Role::Sink => Role::Sink,
        msml::Role::Transform => Role::Transform,
    }
}
