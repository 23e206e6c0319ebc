//! Carries out commands. Each costs in proportion to what it changes, whatever the island's size.

use std::time::Instant;

use crossbeam_channel::{Sender, TryRecvError};

use super::Shard;
use crate::command::{Command, Handover, Split};
use crate::island::Island;
use crate::load::Revision;
use crate::member::EndpointId;
use crate::stream::StreamState;

/// From the queue, and as many from the backlogs. A flood delays commands, not the packets.
const COMMANDS_PER_TICK: usize = 512;

impl Shard {
    pub(super) fn take_commands(&mut self, now: Instant) {
        self.queue.begin_tick();
        for _ in 0..COMMANDS_PER_TICK {
            if !self.take_arrival() {
                break;
            }
            let Some(command) = self.queue.next() else {
                break;
            };
            self.carry_out(command, now);
        }
        for _ in 0..COMMANDS_PER_TICK {
            let Some(command) = self.queue.next_of_backlogs() else {
                break;
            };
            self.carry_out(command, now);
        }
    }

    /// False while an island is still on its way.
    fn take_arrival(&mut self) -> bool {
        match self.arrival.as_ref().map(|arrival| arrival.try_recv()) {
            Some(Err(TryRecvError::Empty)) => return false,
            Some(Ok(handover)) => {
                self.seat(handover.island, handover.revision);
                self.queue.add_backlogs(handover.backlogs);
            }
            Some(Err(TryRecvError::Disconnected)) | None => {}
        }
        self.arrival = None;
        true
    }

    fn carry_out(&mut self, command: Command, now: Instant) {
        let index = command
            .subject()
            .and_then(|id| self.homes.get(&id))
            .copied();
        self.contain(index, |shard| match (command, index) {
            (Command::Add(member, revision), _) => shard.seat(Island::of(member), revision),
            (Command::Import(arrival), _) => shard.arrival = Some(arrival),
            (command, Some(index)) => shard.change_island(index, command, now),
            (_, None) => {}
        });
    }

    fn change_island(&mut self, index: usize, command: Command, now: Instant) {
        match command {
            Command::Remove(_) => self.unseat(index).close(now),
            Command::Edit(id, scope, edit) => {
                if self.seats[index].island.is_reshaped_by_edit(id, scope) {
                    self.note_change(index);
                }
                self.seats[index].island.edit(id, edit, now);
            }
            Command::Link {
                stream, revision, ..
            } => self.link(index, *stream, revision),
            Command::Adjust { stream, change, .. } => {
                if self.seats[index].island.adjust(stream, change) {
                    self.note_change(index);
                }
            }
            Command::Unlink { stream, split, .. } => {
                self.note_change(index);
                self.seats[index].island.unlink(stream);
                if let Some(split) = split {
                    self.split(index, &split);
                }
            }
            Command::Export(_, departure) => self.export(index, &departure),
            #[cfg(feature = "faults")]
            Command::Fault(_, site) => {
                self.note_change(index);
                self.fault = Some((index, site));
                self.trip(crate::FaultSite::Command, index);
            }
            Command::Add(..) | Command::Import(_) => unreachable!("these concern no seat"),
        }
    }

    fn link(&mut self, host: usize, stream: StreamState, revision: Revision) {
        self.note_change(host);
        for end in [stream.from, stream.to] {
            let Some(&guest) = self.homes.get(&end) else {
                return;
            };
            if guest != host {
                let newcomers = self.unseat(guest);
                self.homes.extend(newcomers.ids().map(|id| (id, host)));
                self.seats[host].island.absorb(newcomers);
            }
        }
        let seat = &mut self.seats[host];
        seat.island.link(stream);
        seat.meter.revise(revision);
    }

    fn split(&mut self, index: usize, split: &Split) {
        let seat = &mut self.seats[index];
        seat.meter.revise(split.of_rest);
        let parted = seat.island.split_off(&split.part);
        self.seat(parted, split.of_part);
    }

    fn export(&mut self, index: usize, departure: &Sender<Handover>) {
        let is_leaving = |id: EndpointId| self.homes.get(&id) == Some(&index);
        let _ = departure.send(Handover {
            backlogs: self.queue.take_backlogs(is_leaving),
            revision: self.seats[index].meter.revision(),
            island: self.unseat(index),
        });
    }
}
