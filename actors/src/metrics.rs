//! What `/metrics` shows.

use std::sync::atomic::AtomicU64;

use engine::Engine;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::admission::Admission;
use crate::incidents::Incidents;

/// Declares each metric once: its field, its type and its help text. A kind of incident has its
/// label, the causes that are known beforehand and its RTF client in place of a type.
macro_rules! metrics {
    (
        $($name:ident: $kind:ty = $help:literal,)*
        ;
        $($incident:ident($label:literal: $known:literal, $client:literal) = $incident_help:literal,)*
    ) => {
        pub(crate) struct Metrics {
            registry: Registry,
            $(pub(crate) $name: $kind,)*
            $(pub(crate) $incident: Incidents,)*
        }

        impl Metrics {
            pub(crate) fn new() -> Self {
                let mut registry = Registry::with_prefix("media_server");
                $(let $name = <$kind>::default();
                registry.register(stringify!($name), $help, $name.clone());)*
                $(let $incident = Incidents::new($label, $known, $client);
                registry.register(stringify!($incident), $incident_help, $incident.counters());)*
                let metrics = Self { registry, $($name,)* $($incident,)* };
                for code in USUAL_RESULTS {
                    drop(metrics.results.get_or_create(&[("code", code)]));
                }
                for mode in ["g711", "t38"] {
                    drop(metrics.faxes_ended.get_or_create(&[("mode", mode), ("result", "fax.success")]));
                    drop(metrics.fax_pages.get_or_create(&[("mode", mode.into()), ("rate", "14400".into())]));
                }
                metrics
            }
        }
    };
}

/// Those that alerts look for, and success.
const USUAL_RESULTS: [u16; 5] = [200, 500, 510, 520, 521];

type TwoLabels<V> = Family<[(&'static str, V); 2], Counter>;
type Labelled<V, M> = Family<[(&'static str, V); 1], M>;

metrics! {
    ready: Gauge = "1 while new calls are taken",
    draining: Gauge = "1 once the server has been told to stop",
    connections: Gauge = "Calls and control dialogs in progress",
    connections_limit: Gauge = "The most connections that are taken",
    connections_accepted: Counter = "First INVITEs that were answered with 200",
    dialogs: Gauge = "MSML dialogs that are running",
    conferences: Gauge = "Conferences that exist",
    streams: Gauge = "Streams that joins have made, each direction by itself",
    recordings: Gauge = "Recordings that are being written or uploaded",
    syntheses: Gauge = "Passages of text that are being synthesized, or wait for it",
    recognitions: Gauge = "Utterances that are being recognized, or wait for it",
    workers: Gauge = "Worker processes that are running",
    faxes: Gauge = "Faxes that are being sent or received",
    faxes_ended: TwoLabels<&'static str> = "Faxes that have ended, by mode and result",
    fax_pages: TwoLabels<String> = "Fax pages that were confirmed, by mode and rate in bit/s",
    results: Labelled<u16, Counter> = "MSML results, by code",
    events_dropped: Counter = "MSML events that found their SIP dialog's queue full",
    sip_messages_bad: Counter = "Datagrams and stream input that were not legal SIP",
    sip_requests_forbidden: Counter = "SIP requests from hosts that are not allowed",
    rtp_ports: Gauge = "Pairs of RTP and RTCP ports in use",
    rtp_ports_limit: Gauge = "Pairs of ports in rtp.ports",
    rtp_packets_sent: Counter = "RTP packets sent",
    rtp_packets_received: Counter = "RTP packets received",
    rtp_packets_lost: Counter = "RTP packets that never arrived",
    rtp_packets_bad: Counter = "Packets on media ports that were dropped as bad or from strangers",
    engine_late_ticks: Counter = "Ticks of the engine that began 5 ms or more late",
    engine_load_ratio: Labelled<u64, Gauge<f64, AtomicU64>> = "The share of the last second that each engine thread worked",
    prompt_cache_bytes: Gauge = "Memory that decoded prompts take",
    uploads_waiting: Gauge = "Files in the spool that wait for another try",
    prompt_cache_hits: Counter = "Prompts that were found decoded",
    prompt_cache_misses: Counter = "Prompts that had to be decoded",
    panics: Counter = "Faults of the server that ended a call or lost a request",
    call_records_dropped: Counter = "Call records that could not be written",
    ;
    connections_refused("reason": "draining full overloaded ports", "NETWORK_CONN_MGR") = "First INVITEs that got 503, by reason",
    connections_rejected("status": "400 403 404 415 416 420 422 482 488", "NETWORK_CONN") = "First INVITEs that got another failure, by its status",
    connections_given_up("reason": "media_timeout ice_failed dtls_failed wrong_fingerprint consent_lost session_expired no_ack no_response unknown_to_peer bad_answer transport_failed service_failed shutdown fault", "NETWORK_CONN") = "Calls that the server had to end, by their end_reason",
    dialogs_failed("code": "410 423 424 450 500 520 521", "MOML") = "MSML dialogs that failed, by their status",
    speech_failed("engine": "synthesizer recognizer", "RESOURCE_MGR") = "Requests that a speech engine failed, refused or was too busy for, by engine",
    workers_failed("program": "media_fax media_speech media_video", "RESOURCE_MGR") = "Worker processes that crashed or could not start, by program",
    video_problems("reason": "ruled_out no_room layout_switched unseen image overrun worker", "MEDIA_STREAM_MGR") = "Video that was left out, switched or sent beyond a peer's SDP, by reason",
    uploads_failed("reason": "retrying refused outdated expired lost", "RESOURCE_MGR") = "Uploads whose first try failed, and uploads that were given up, by reason",
    events_refused("reason": "rejected busy", "NETWORK_CONN") = "MSML events that the application did not take, by reason",
}

impl Metrics {
    pub(crate) fn render(&self, engine: &Engine, admission: &Admission) -> String {
        self.ready.set(admission.check().is_ok().into());
        self.draining.set(admission.is_draining().into());
        self.connections.set(admission.calls() as i64);
        let late_ticks = self.engine_late_ticks.inner();
        late_ticks.store(engine.late_ticks(), std::sync::atomic::Ordering::Relaxed);
        for (thread, load) in (0..).zip(engine.loads()) {
            let gauge = self.engine_load_ratio.get_or_create(&[("thread", thread)]);
            gauge.set(load.into());
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("writing to a string cannot fail");
        text
    }
}

/// Counts one in a gauge for as long as it lives.
pub(crate) struct Counted(Gauge);

impl Counted {
    pub(crate) fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
