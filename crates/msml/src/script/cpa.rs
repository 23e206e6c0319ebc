//! `<cpa>`: call progress analysis.

use std::sync::Arc;
use std::time::Duration;

use crate::Actions;

#[derive(Clone, Debug)]
pub struct Cpa {
    pub id: Option<Arc<str>>,
    /// For the decision, without any ringback. `None` is no limit.
    pub max_time: Option<Duration>,
    /// `beep`: a machine is reported only when a message can follow.
    pub waits_for_beep: bool,
    /// `wordtime`: talk shorter than this, and then `pause`, is a person's.
    pub word: Duration,
    /// `pausetime`
    pub pause: Duration,
    /// `machinetime`: talk this long is a machine's.
    pub greeting: Duration,
    /// `postspeech`: the silence that ends a greeting.
    pub final_silence: Duration,
    pub on_exit: Actions,
}

impl Default for Cpa {
    fn default() -> Self {
        Self {
            id: None,
            max_time: Some(Duration::from_secs(5)),
            waits_for_beep: false,
            word: Duration::from_secs(1),
            pause: Duration::from_millis(800),
            greeting: Duration::from_secs(3),
            final_silence: Duration::from_secs(2),
            on_exit: Actions::default(),
        }
    }
}
