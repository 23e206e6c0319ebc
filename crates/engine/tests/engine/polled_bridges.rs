//! A plain bridge on real sockets skips most of its turns. Nothing may wait for the next one.

use engine::Event;

use crate::rig::*;

#[test]
fn a_key_crosses_at_once_whenever_it_comes() {
    for rest in (500..720).step_by(20) {
        let mut rig = Rig::new();
        let (a, b) = (rig.call_on_loopback(), rig.call_on_loopback());
        let _join = join(a.end(), b.end());
        rig.phone(&a).say(500.0);
        rig.run(rest);
        assert_near(rig.hears(&b, 500.0), VOICE);

        rig.phone(&a).press('1', 60);
        rig.run(160);
        assert_eq!(rig.phone(&b).keys(), "1", "after {rest} ms");
        rig.run(rest);
        a.leg.relay_digit(key('2'), ms(60));
        rig.run(160);
        assert_eq!(rig.phone(&b).keys(), "12", "after {rest} ms");
        rig.phone(&b).assert_one_stream();
    }
}

#[test]
fn a_peer_that_falls_silent_is_still_given_up_in_time() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call_on_loopback(), rig.call_on_loopback());
    let _join = join(a.end(), b.end());
    rig.phone(&b).is_sending = false;
    let is_given_up = |call: &Call| matches!(call.events.take()[..], [Event::Silent]);
    rig.run(TIMEOUT.as_millis() as u64 - 100);
    assert!(!is_given_up(&b));
    rig.run(400);
    assert_eq!((is_given_up(&a), is_given_up(&b)), (false, true));
}
