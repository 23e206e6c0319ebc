//! Which of the streams that a join names can be made between its two ends.

use msml::{Code, Error, Medium, Stream};

use crate::messages::party::Profile;

/// Leaves out a medium that one end lacks, as long as another remains.
pub(super) fn possible_streams(
    [first, second]: [&Profile; 2],
    mut streams: Vec<Stream>,
    monitors: bool,
) -> Result<Vec<Stream>, Error> {
    let refuse = |code, cause: &str| {
        let text = format!("{} and {} cannot be joined: {cause}", first.id, second.id);
        Err(Error::new(code, text))
    };
    if first.id == second.id && (monitors || first.is_conference()) {
        return refuse(Code::CannotJoin, "it would hear itself without end");
    }
    streams.retain(|stream| {
        first.media.contains(&stream.medium) && second.media.contains(&stream.medium)
    });
    if streams.is_empty() {
        return refuse(
            Code::IncompatibleMedia,
            "they have no such medium in common",
        );
    }
    let has_one_codec = first.audio_codec.is_some() && first.audio_codec == second.audio_codec;
    for stream in &streams {
        match (stream.medium, first.video_codec.zip(second.video_codec)) {
            (Medium::Video, Some((one, other)))
                if one != other && stream.properties.compressed == Some(true) =>
            {
                let cause = format!("one has {one} video and the other {other}");
                return refuse(Code::IncompatibleFormats, &cause);
            }
            (Medium::Audio, _) if stream.properties.compressed == Some(true) && !has_one_codec => {
                let cause = "compressed audio needs two connections with one codec";
                return refuse(Code::IncompatibleFormats, cause);
            }
            _ => {}
        }
    }
    Ok(streams)
}
