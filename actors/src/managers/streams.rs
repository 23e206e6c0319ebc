//! Holds every stream, and carries out what the table of streams says.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use actix::{Actor, Addr, Context, Handler, ResponseFuture};
use engine::EndpointId;
use futures_util::future::join_all;
use msml::{Code, Direction, Error, Medium, StreamProperties, StreamReport, Style};
use prometheus_client::metrics::gauge::Gauge;
use serde_json::json;
use slog::{Logger, debug};

use crate::config::Config;
use crate::errors::missing;
use crate::messages::party::{Departure, JoinedTo, Nature, Party, Requested, Roster};
use crate::messages::streams::{AuditStreams, ChangeStreams, Join, JoinKind};
use crate::streams::{Action, Adjust, GetProperties, Link, Stream, StreamTable};
use crate::supervise::{Dismiss, Farewell};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};
use crate::video_coding::Video;

pub(crate) struct StreamManager {
    table: StreamTable<EndpointId>,
    /// Those that have a stream.
    parties: HashMap<EndpointId, Party>,
    streams: BTreeMap<u64, Running>,
    config: Config,
    video: Video,
    gauge: Gauge,
    log: Logger,
}

struct Running {
    actor: Addr<Stream>,
    /// Its `display`, unless it has two.
    region: Option<Arc<str>>,
    /// Held here, so that an unjoin reaches the engine before the join that follows it.
    _media: engine::Stream,
    _tether: Farewell<Dismiss>,
}

impl StreamManager {
    pub(crate) fn new(config: Config, video: Video, gauge: Gauge, log: Logger) -> Self {
        Self {
            table: StreamTable::new(),
            parties: HashMap::new(),
            streams: BTreeMap::new(),
            config,
            video,
            gauge,
            log,
        }
    }

    fn carry_out(&mut self, actions: Vec<Action<EndpointId>>, request: Option<&Requested>) {
        for action in actions {
            match action {
                Action::Start(number, link, properties) => {
                    let (from, to) = (&self.parties[&link.from], &self.parties[&link.to]);
                    debug!(self.log, # "MEDIA_STREAM_MGR", "joining {} to {}", from.profile.id, to.profile.id; "kind" => ?link.kind);
                    let region = region_of(&properties);
                    let (_media, actor) =
                        Stream::launch(from, to, link.kind, properties, &self.video);
                    let _tether = Farewell::new(actor.clone(), Dismiss);
                    self.streams.insert(
                        number,
                        Running {
                            actor,
                            region,
                            _media,
                            _tether,
                        },
                    );
                }
                Action::Adjust(number, properties) => {
                    let stream = self.streams.get_mut(&number).expect("the table has it");
                    if properties.display.is_some() {
                        stream.region = region_of(&properties);
                    }
                    stream.actor.do_send(Adjust(properties));
                }
                Action::Stop(number, link) => {
                    let (from, to) = (&self.parties[&link.from], &self.parties[&link.to]);
                    debug!(self.log, # "MEDIA_STREAM_MGR", "parting {} from {}", from.profile.id, to.profile.id; "kind" => ?link.kind);
                    self.streams.remove(&number);
                }
                Action::Joined { conference, member } => {
                    self.tell(conference, Roster::Joined(self.parties[&member].clone()));
                }
                Action::Left { conference, member } => {
                    let id = self.parties[&member].profile.id.clone();
                    self.tell(conference, Roster::Left(id, request.cloned()));
                }
                Action::Forget(end) => drop(self.parties.remove(&end)),
            }
        }
        self.gauge.set(self.streams.len() as i64);
    }

    /// Calls whose video codecs differ need a worker, and room for it.
    fn check_video(
        &self,
        [first, second]: [&Party; 2],
        streams: &[msml::Stream],
    ) -> Result<(), Error> {
        let video = streams.iter().filter(|it| it.medium == Medium::Video);
        let (first, second) = (&first.profile, &second.profile);
        match first.video_codec.zip(second.video_codec) {
            _ if video.clone().next().is_none() => Ok(()),
            Some((one, other))
                if one != other
                    && video
                        .clone()
                        .all(|it| it.properties.compressed != Some(true)) =>
            {
                let viewers = video.map(|it| {
                    if it.direction == Direction::FromFirst {
                        other
                    } else {
                        one
                    }
                });
                let what = format_args!(
                    "{} and {} cannot be joined: one has {one} video and the other {other}",
                    first.id, second.id
                );
                self.video.admit_join(viewers, what)
            }
            // The engine may need a worker all the same, and should know whether there is one.
            _ => self.video.check().or(Ok(())),
        }
    }

    fn tell(&self, conference: EndpointId, news: Roster) {
        if let Nature::Conference(roster) = &self.parties[&conference].nature {
            roster.do_send(news);
        }
    }

    /// `None` for a stream that has ended meanwhile.
    fn report(
        &self,
        end: EndpointId,
        number: u64,
        link: Link<EndpointId>,
        style: &Style,
    ) -> impl Future<Output = Option<StreamReport>> + use<> {
        let (other, direction) = if link.from == end {
            (link.to, Direction::FromFirst)
        } else {
            (link.from, Direction::ToFirst)
        };
        let joined_with = self.parties[&other].id_in(style);
        let properties = self.streams[&number].actor.send(GetProperties);
        async move {
            let stream = msml::Stream {
                medium: link.medium(),
                direction,
                properties: properties.await.ok()?,
            };
            Some(StreamReport {
                joined_with,
                stream,
            })
        }
    }
}

fn region_of(properties: &StreamProperties) -> Option<Arc<str>> {
    (properties.display.clone()).filter(|_| properties.second_display.is_none())
}

fn check_ends([first, second]: [&Party; 2], kind: JoinKind) -> Result<(), Error> {
    if let Some(gone) = [first, second].into_iter().find(|end| !end.is_alive()) {
        return Err(missing(&gone.profile.id));
    }
    if kind != JoinKind::Seated && !first.endpoint.can_link_to(&second.endpoint) {
        let (first, second) = (&first.profile.id, &second.profile.id);
        let text =
            format!("{first} and {second} cannot be joined: no engine thread has time for both");
        return Err(Error::new(Code::NoResource, text));
    }
    Ok(())
}

impl Actor for StreamManager {
    type Context = Context<Self>;
}

/// The seats go back after their conferences have been told of the new member.
impl Handler<Join> for StreamManager {
    type Result = Result<(), Error>;

    fn handle(&mut self, join: Join, _: &mut Context<Self>) -> Self::Result {
        traced!(self.log, "MEDIA_STREAM_MGR", "StreamManager::join");
        let parties = join.ends.each_ref().map(|end| &end.party);
        check_ends(parties, join.kind)?;
        self.check_video(parties, &join.streams)?;
        let ends = parties.map(|party| (party.endpoint.id(), &party.profile));
        let actions = self
            .table
            .join(ends, join.streams, join.kind, &self.config.get().limits)?;
        if actions.is_empty() {
            return Ok(());
        }
        let [first, second] = parties;
        for (party, other) in [(first, second), (second, first)] {
            if let Nature::Connection { joined, .. } = &party.nature {
                joined.do_send(JoinedTo(other.profile.id.clone()));
            }
            self.parties
                .entry(party.endpoint.id())
                .or_insert_with(|| party.clone());
        }
        self.carry_out(actions, None);
        Ok(())
    }
}

impl Handler<ChangeStreams> for StreamManager {
    type Result = Result<(), Error>;

    fn handle(&mut self, change: ChangeStreams, _: &mut Context<Self>) -> Self::Result {
        traced!(self.log, "MEDIA_STREAM_MGR", "StreamManager::change");
        let (actions, request) = match change {
            ChangeStreams::Modify(selection) => (self.table.modify(&selection)?, None),
            ChangeStreams::Unjoin(selection, request) => {
                (self.table.unjoin(&selection)?, Some(request))
            }
            ChangeStreams::Cut(id, medium) => (self.table.cut(&id, medium), None),
            ChangeStreams::CutRegions(id, regions) => {
                let is_shown = |number| {
                    (self.streams[&number].region.as_ref()).is_some_and(|it| regions.contains(it))
                };
                (self.table.cut_video_into(&id, is_shown), None)
            }
            ChangeStreams::Renew(party) => {
                let actions = self.table.renew(party.endpoint.id(), &party.profile);
                if let Some(known) = self.parties.get_mut(&party.endpoint.id()) {
                    *known = party;
                }
                (actions, None)
            }
        };
        self.carry_out(actions, request.as_ref());
        Ok(())
    }
}

impl Handler<Departure> for StreamManager {
    type Result = ();

    fn handle(&mut self, Departure(end): Departure, _: &mut Context<Self>) {
        let actions = self.table.depart(end);
        self.carry_out(actions, None);
    }
}

impl Handler<AuditStreams> for StreamManager {
    type Result = ResponseFuture<Vec<StreamReport>>;

    fn handle(
        &mut self,
        AuditStreams(id, style): AuditStreams,
        _: &mut Context<Self>,
    ) -> Self::Result {
        let mut reports = Vec::new();
        if let Some(end) = self.table.end_named(&id) {
            let report = |(number, link)| self.report(end, number, link, &style);
            reports.extend(self.table.links_of(end).map(report));
        }
        Box::pin(async { join_all(reports).await.into_iter().flatten().collect() })
    }
}

impl Handler<Inspect> for StreamManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let branch = |(number, stream): (_, &Running)| {
            Branch::new("stream", format!("stream:{number}"), &stream.actor)
        };
        Report::new("running")
            .with(json!({ "streams": self.streams.len() }))
            .with_children(self.streams.iter().map(branch))
    }
}
