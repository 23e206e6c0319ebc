use std::time::Duration;

use msml::{Limits, parse_script};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const PLAY: &str = "<play><audio uri='a.wav'/></play>";
const RESET: &str = "<send target='gain' event='reset'/>";

fn script(steps: &str) -> Arc<Script> {
    let text = format!("<moml version='1.0'>{steps}</moml>");
    parse_script(text.as_bytes(), Limits::default()).unwrap().0
}

/// The actions of a handler in a dialog that has a `<gain>` and a `<relay>`.
fn actions(text: &str) -> msml::Actions {
    let script = script(&format!("{text}<gain/><relay/>"));
    let actions = script.steps.iter().filter_map(|step| match step {
        Step::Act(action) => Some(action.clone()),
        Step::Run(_) => None,
    });
    actions.collect()
}

fn handler(text: &str) -> Input {
    Input::Handler(HandlerRun {
        actions: actions(text),
        ..HandlerRun::default()
    })
}

fn from_application(text: &str) -> Input {
    let Action::Send(send) = &actions(text)[0] else {
        panic!("{text} is no send");
    };
    Input::Send(send.clone())
}

/// A dialog in virtual time.
struct Rig {
    state: DialogState,
    now: Instant,
    /// Of each kind of primitive.
    running: usize,
}

impl Rig {
    fn new(script: Option<Arc<Script>>) -> Self {
        let now = Instant::now();
        Self {
            state: DialogState::new(script, now),
            now,
            running: 1,
        }
    }

    fn effects(&mut self, input: Option<Input>) -> Vec<Effect> {
        let running = self.running;
        let moment = Moment {
            now: self.now,
            receivers: &|target| running * usize::from(matches!(target, Target::Primitive { .. })),
        };
        let mut effects = input.map_or(Vec::new(), |input| self.state.handle(input, moment));
        effects.extend(std::iter::from_fn(|| self.state.advance(moment)).flatten());
        effects
    }

    fn words(&mut self, input: Option<Input>) -> String {
        let words = self.effects(input).into_iter().filter_map(|effect| {
            Some(match effect {
                Effect::Start { step, .. } => format!("start:{step}"),
                Effect::Deliver { event, .. } => format!("{event:?}"),
                Effect::Notify { name, .. } => format!("notify:{name}"),
                Effect::Terminate(event) => event.0.to_string(),
                Effect::LogSend { .. } => return None,
                Effect::LogFailure(error) => format!("fail:{}", error.code as u16),
                Effect::Finish(Ending::Finished) => "finished".into(),
                Effect::Finish(Ending::Exit(_)) => "exited".into(),
                Effect::Finish(_) => "failed".into(),
            })
        });
        words.collect::<Vec<_>>().join(" ")
    }

    fn give(&mut self, input: Input) -> String {
        self.words(Some(input))
    }
}

fn started(steps: &str) -> Rig {
    let mut rig = Rig::new(Some(script(steps)));
    assert_eq!(rig.words(None), "start:0");
    rig
}

#[test]
fn a_step_of_transforms_stays_on_behind_the_next_and_ends_with_the_script() {
    let steps = format!("<gain/>{PLAY}<send target='source' event='done'/>");
    let mut rig = Rig::new(Some(script(&steps)));
    assert_eq!(rig.words(None), "start:0 start:1");
    assert_eq!(rig.give(Input::StepEnded(1)), "notify:done terminate");
    assert_eq!(rig.give(Input::StepEnded(0)), "finished");
}

#[test]
fn no_action_runs_after_exit() {
    let mut rig = started(&PLAY.repeat(2));
    let sends = format!("{RESET}<exit/>{RESET}");
    assert_eq!(rig.give(handler(&sends)), "Gain(Reset) terminate");
    assert_eq!(rig.give(handler(RESET)), "");
    assert_eq!(rig.give(Input::StepEnded(0)), "exited");
}

#[test]
fn an_event_that_its_target_does_not_take_is_not_delivered() {
    let mut rig = started("<relay/>");
    let mute = "<send target='relay' event='mute'/>";
    assert_eq!(rig.give(handler(mute)), "");
    assert_eq!(rig.give(from_application(mute)), "");
}

#[test]
fn sends_wait_for_a_script_that_is_being_fetched() {
    let mut rig = Rig::new(None);
    assert_eq!(rig.give(from_application(RESET)), "");
    let fetched = Input::Fetched(Ok(script("<gain/>")));
    assert_eq!(rig.give(fetched), "start:0 Gain(Reset)");
}

#[test]
fn an_early_send_for_a_part_that_the_fetched_script_lacks_fails_the_dialog() {
    let mut rig = Rig::new(None);
    assert_eq!(rig.give(from_application(RESET)), "");
    let story = rig.give(Input::Fetched(Ok(script(PLAY))));
    assert!(story.starts_with("fail:430 terminate"), "{story}");
}

#[test]
fn each_delivery_counts_towards_the_limit_of_its_second() {
    for send in [handler, from_application] {
        let mut rig = started("<gain/>");
        rig.running = MOST_ACTIONS_A_SECOND / 2;
        for _ in 0..2 {
            rig.now += Duration::from_secs(1);
            assert_eq!(rig.give(send(RESET)), "Gain(Reset)");
            assert_eq!(rig.give(send(RESET)), "Gain(Reset)");
        }
        assert_eq!(rig.give(send(RESET)), "fail:521 terminate");
        assert_eq!(rig.give(send(RESET)), "");
        assert_eq!(rig.give(Input::StepEnded(0)), "failed");
    }
}

const ACTIONS: [&str; 6] = [
    RESET,
    "<send target='relay' event='mute'/>",
    "<send target='source' event='news'/>",
    "<send target='moml' event='terminate.now'/>",
    "<exit/>",
    "<disconnect/>",
];

/// What the effects so far have done.
#[derive(Default)]
struct World {
    running: Vec<usize>,
    last_started: Option<usize>,
    deliveries: usize,
    terminations: usize,
    is_finished: bool,
}

impl World {
    fn give(&mut self, rig: &mut Rig, input: Input) {
        for effect in rig.effects(Some(input)) {
            assert!(!self.is_finished, "{effect:?} after the end");
            match effect {
                Effect::Start { step, .. } => {
                    assert!(self.terminations == 0 && self.last_started < Some(step));
                    self.last_started = Some(step);
                    self.running.push(step);
                }
                Effect::Deliver { .. } => self.deliveries += rig.running,
                Effect::Terminate(_) => self.terminations += 1,
                Effect::Finish(_) => {
                    assert!(self.running.is_empty(), "it finishes before its steps");
                    self.is_finished = true;
                }
                Effect::Notify { .. } | Effect::LogSend { .. } | Effect::LogFailure(_) => {}
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5707),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_dialog_keeps_its_order_and_its_limit_and_finishes_once_after_its_steps(
        steps in prop::collection::vec(
            prop::sample::select(&[PLAY, PLAY, PLAY, "<gain/>", "<gain/>", RESET, "<exit/>"][..]),
            1..8,
        ),
        running in 1..1500_usize,
        moves in prop::collection::vec(0..20_usize, 0..24),
    ) {
        let (mut rig, mut world) = (Rig::new(None), World::default());
        rig.running = running;
        let mut fetched = Some(Input::Fetched(Ok(script(&steps.concat()))));
        for choice in moves {
            let input = match choice {
                0..6 => handler(ACTIONS[choice]),
                6..10 => from_application(RESET),
                _ if world.running.is_empty() => fetched.take().unwrap_or_else(|| handler(RESET)),
                _ => Input::StepEnded(world.running.remove(choice % world.running.len())),
            };
            world.give(&mut rig, input);
        }
        world.give(&mut rig, Input::End);
        while let Some(step) = world.running.pop() {
            world.give(&mut rig, Input::StepEnded(step));
        }
        prop_assert!(world.is_finished && world.terminations == 1);
        prop_assert!(world.deliveries <= MOST_ACTIONS_A_SECOND);
    }
}
