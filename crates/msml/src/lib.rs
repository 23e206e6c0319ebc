//! MSML and MOML (RFC 5707): XML to typed requests, results and events to XML, the dialects, and
//! the rules of collecting keys. Nothing here touches a socket, a file or a clock.

mod appearance;
mod audit;
mod collect;
mod conference;
mod error;
mod id;
mod mask;
mod parse;
mod phrase;
mod reply;
mod request;
mod script;
pub mod speech;
mod stream;
mod style;
mod time;

pub use appearance::{Appearance, AspectMode, Backdrop, Length, Placement, Visual};
pub use audit::{
    Audit, AuditResult, ConferenceReport, ConnectionReport, DialogReport, ObjectReport, States,
    StreamReport,
};
pub use collect::{Collection, DigitPattern, PatternFormat, Progress, Run};
pub use conference::{
    AudioMix, CreateConference, DeleteWhen, Mixers, Region, Reserve, Selector, SpeakerReports,
    SpeakerSees, VideoLayout,
};
pub use error::{Code, Error, Position, Warning};
pub use id::{ConferenceId, ConnectionId, DialogId, Dialogs, ObjectId, Objects};
pub use mask::mask;
pub use parse::{Findings, Limits, Parsed, lint, parse, parse_script};
pub use phrase::{Phrase, Spoken, VOCABULARY};
pub use reply::{Ending, Event, Outcome};
pub use request::{DialogStart, Document, Marked, Operation, Request, ScriptSource};
pub use script::{
    Access, Action, Actions, Agc, AgentProtocol, Caption, CaptionStyle, Clip, Collect,
    CollectEvent, Condition, Cpa, Digits, DtmfGen, End, Fax, FaxDetect, FaxObjects, FaxReports,
    FaxResult, FaxStatus, FaxTerms, FileOperation, FileWork, Filter, Gain, GainEvent, Gate, Group,
    Iterations, Kind, MuteEvent, Namelist, Node, Pattern, Play, PlayEvent, PlayItem, Press,
    Primitive, Reaction, ReceiveObject, Record, RecordEvent, RecordTrack, Role, Script, SendEvent,
    SendObject, Shadow, Sine, Step, Target, TerminateEvent, Tone, ToneGen, Topology, TypedEvent,
    Vad, VadEvent, VadRule, Values, Variables, VideoWishes, WebSocket,
};
pub use stream::{
    AgcLevels, Direction, Medium, PartyType, Stream, StreamClamp, StreamGain, StreamProperties,
};
pub use style::{Dialect, Style};
pub use time::{parse_milliseconds, parse_time};

#[cfg(test)]
mod reference;
