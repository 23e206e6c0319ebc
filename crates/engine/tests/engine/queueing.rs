//! A member that floods its thread with commands delays only itself.

use crate::host::Host;
use crate::rig::*;

#[test]
fn a_command_passes_the_flood_of_another_member() {
    let mut host = Host::new(1);
    let (flooder, other, done) = (host.leg(0.0), host.leg(0.0), Log::new());
    for _ in 0..8000 {
        flooder.probe.with(|_| ());
    }
    let tell = done.writer();
    other.probe.with(move |_| tell(()));
    host.run(5);
    assert_eq!(done.take().len(), 1);
}

#[test]
fn a_flood_is_carried_out_whole_and_in_order_across_a_move_and_before_its_member_goes() {
    let mut host = Host::new(2);
    let (room, flooder, done) = (host.mixer(0.0), host.leg(0.0), Log::new());
    host.run(100);
    assert_ne!(room.thread(), flooder.thread());
    let flood = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            let tell = done.writer();
            flooder.probe.with(move |_| tell(number));
        }
    };
    flood(0..3000);
    let _join = join(room.end(), flooder.end());
    flood(3000..6000);
    drop((flooder, room));
    host.run(200);
    assert!(done.take().into_iter().eq(0..6000));
    assert!(host.is_empty());
}
