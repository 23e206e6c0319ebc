//! Which actor runs each kind of primitive.

use std::rc::Rc;
use std::sync::Arc;

use actix::Recipient;
use msml::{Primitive, TypedEvent};

use super::part::Part;
use super::scope::{Child, DialogScope, PartName, Slots};
use super::{
    collect, cpa, dtmfgen, fax, faxdetect, files, gain, play, record, tonegen, transform, vad,
    websocket,
};
use crate::messages::primitive::PartEnded;

/// Starts a primitive, which tells `parent` when it has ended.
pub(crate) fn launch(
    scope: &Rc<DialogScope>,
    primitive: &Primitive,
    slots: Slots,
    parent: Recipient<PartEnded>,
) -> Child {
    let name = PartName {
        kind: Some(primitive.kind()),
        id: primitive.id().cloned(),
    };
    // A row compiles only if its actor handles the events that `msml` declares for the kind.
    macro_rules! actors {
        ($($kind:ident => $new:path,)*) => {
            match primitive {
                $(Primitive::$kind(spec) => {
                    let select = |event| {
                        let TypedEvent::$kind(event) = event else { return None };
                        Some(event)
                    };
                    Part::start(scope, name, parent, select, |part, context| {
                        $new(part, Arc::clone(spec), slots, context)
                    })
                })*
            }
        };
    }
    actors! {
        Play => play::Play::new,
        Record => record::Record::new,
        Collect => collect::Collect::new,
        DtmfGen => dtmfgen::DtmfGen::new,
        ToneGen => tonegen::ToneGen::new,
        Vad => vad::Vad::new,
        Cpa => cpa::Cpa::new,
        Speech => super::speech::Speech::new,
        FaxDetect => faxdetect::FaxDetect::new,
        FaxSend => fax::Fax::new,
        FaxReceive => fax::Fax::new,
        Transfer => files::Files::transfer,
        FileOp => files::Files::fileop,
        Gain => gain::Gain::new,
        Agc => transform::Transform::agc,
        Gate => transform::Transform::gate,
        Clamp => transform::Transform::clamp,
        Relay => transform::Transform::relay,
        WebSocket => websocket::WebSocket::new,
    }
}
