//! What a fax primitive asks for, in the worker's terms.

use fax::{Batch, Caption, Destination, Format, Job, PageRange, Style};
use msml::{CaptionStyle, FaxObjects, ReceiveObject, SendObject};

/// `formats` has one for each object that is received.
pub(super) fn job(spec: &msml::Fax, formats: impl Iterator<Item = Format>) -> Job {
    let incoming = spec.incoming.as_ref();
    let destination = |(object, format): (&ReceiveObject, Format)| Destination {
        format,
        max_pages: object.max_pages,
    };
    let received = incoming.iter().flat_map(|each| &each.objects);
    Job {
        is_calling: spec.is_calling,
        local_id: spec.local_id.to_string(),
        allows_ecm: spec.allows_ecm,
        min_rate: spec.min_speed,
        max_rate: spec.max_speed,
        batches: spec.outgoing.iter().map(batch).collect(),
        destinations: received.zip(formats).map(destination).collect(),
        polled_id: incoming.and_then(|each| each.remote_id.as_deref().map(String::from)),
        received_caption: incoming.and_then(|each| each.caption.as_ref().map(caption)),
    }
}

fn batch(sent: &FaxObjects<SendObject>) -> Batch {
    let range = |object: &SendObject| PageRange {
        first: object.start_page,
        count: object.page_count,
    };
    Batch {
        documents: sent.objects.iter().map(range).collect(),
        caption: sent.caption.as_ref().map(caption),
        remote_id: sent.remote_id.as_deref().map(String::from),
    }
}

fn caption(caption: &msml::Caption) -> Caption {
    Caption {
        lines: caption.lines.clone(),
        is_footer: caption.is_footer,
        style: match caption.style {
            CaptionStyle::Append => Style::Append,
            CaptionStyle::Overlay => Style::Overlay,
            CaptionStyle::Replace => Style::Replace,
        },
    }
}
