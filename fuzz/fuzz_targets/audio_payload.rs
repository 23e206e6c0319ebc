//! Payloads of AMR, AMR-WB, G.729 and GSM into their readers, and on into their decoders.

#![no_main]

use formats::{AmrBand, AmrFraming, AudioCodec};
use fuzz::{pick, records};
use sound::{Decoder, ends_in_pause, mode_request, packet_duration};

// The first record gives the codec. The actions of the others say how many samples are lost after them.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut records = records(input);
    let Some((choice, _)) = records.next() else {
        return;
    };
    let band = pick(&[AmrBand::Narrow, AmrBand::Wide], choice >> 2);
    let amr = |framing| AudioCodec::Amr { band, framing };
    let codecs = [
        amr(AmrFraming::BandwidthEfficient),
        amr(AmrFraming::OctetAligned),
        AudioCodec::G729,
        AudioCodec::Gsm,
    ];
    let codec = pick(&codecs, choice);
    let mut decoder = Decoder::new(codec);
    for (lost, payload) in records {
        let mut samples = Vec::new();
        let _ = (ends_in_pause(codec, payload), mode_request(codec, payload));
        let _ = decoder.decode(payload, &mut samples);
        let length = codec.sample_rate().duration_of(samples.len());
        assert_eq!(packet_duration(codec, payload).unwrap_or_default(), length);
        decoder.conceal(lost.into(), &mut samples);
    }
});
