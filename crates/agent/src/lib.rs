//! A call's audio to and from a voice agent, in Twilio's or jambonz's protocol.
//!
//! An [`AgentNode`] in the engine and a [`Conversation`] in a task share two rings. The node never
//! waits for the task, so no agent can delay a call.

mod conversation;
mod jambonz;
mod node;
mod playout;
mod protocol;
mod twilio;

pub use conversation::{Conversation, Figures};
pub use node::AgentNode;
pub use protocol::{Order, Protocol, Terms};
