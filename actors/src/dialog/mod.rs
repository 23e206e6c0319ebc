//! Dialogs: the scripts that run on a connection or a conference, and their groups.

mod actor;
mod group;
mod host;
mod pace;
mod scripts;
mod state;
mod wiring;

pub(crate) use self::host::Dialogs;
pub(crate) use self::scripts::{check_uris, log_warnings};
pub(crate) use crate::messages::dialog::DialogGone;
pub(crate) use crate::primitives::keypad::Keypad;
pub(crate) use crate::primitives::target::{Media, Target};
pub(crate) use crate::resources::{Resources, locate};
