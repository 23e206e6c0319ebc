//! Prompts that are packed, slow to come or endless, and who shares their download.

use std::io::Write;
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use formats::FormatHint;
use store::ErrorKind::{Damaged, TooLarge, Unfetchable};
use store::{Access, Listening, Live, Opened, Sound, SoundStream, Utterance, Voice};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{sleep, timeout};

use crate::site::{BOTH, MULAW, Site, assert_fails};

const CHUNKED: &str = "Content-Type: audio/basic\r\nTransfer-Encoding: chunked";

/// A web server whose answers the test writes as it goes.
struct Talker(TcpListener);

impl Talker {
    async fn start() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").await.unwrap())
    }

    fn url(&self) -> String {
        format!("http://{}/say", self.0.local_addr().unwrap())
    }

    fn open(&self, site: &Site) -> JoinHandle<store::Result<Opened>> {
        let library = site.library.clone();
        let location = library.locate(&self.url(), Access::Read).unwrap();
        tokio::spawn(async move { library.open_to_play(&location).await })
    }

    async fn answer(&self, headers: &str) -> TcpStream {
        let (mut tcp, _) = self.0.accept().await.unwrap();
        let mut request = Vec::new();
        while !request.ends_with(b"\r\n\r\n") {
            request.push(tcp.read_u8().await.unwrap());
        }
        let head = format!("HTTP/1.1 200 OK\r\n{headers}\r\n\r\n");
        tcp.write_all(head.as_bytes()).await.unwrap();
        tcp
    }

    async fn is_asked_again(&self) -> bool {
        timeout(Duration::from_millis(300), self.0.accept())
            .await
            .is_ok()
    }

    async fn live(&self, site: &Site, headers: &str) -> (Live, TcpStream) {
        let opening = self.open(site);
        let mut tcp = self.answer(headers).await;
        tcp.write_all(&chunk(&sound(0, 8000))).await.unwrap();
        match opening.await.unwrap().unwrap() {
            Opened::Live(live) => (live, tcp),
            Opened::Whole(_) => panic!("it has not ended"),
        }
    }
}

fn sound(start: usize, length: usize) -> Vec<u8> {
    (start..start + length).map(|at| (at % 251) as u8).collect()
}

fn chunk(bytes: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat()
}

fn stream_of(sound: Sound, offset: Duration, listening: &Listening) -> store::Result<SoundStream> {
    let Sound::Long(long) = sound else {
        panic!("it is held whole");
    };
    long.open_for(offset, listening.listener())
}

/// Up to `most` bytes of it, and how that ended.
fn hear(
    live: &Live,
    most: usize,
    listening: &Listening,
) -> JoinHandle<(Vec<u8>, store::Result<bool>)> {
    let (sound, listener) = (
        live.sound(FormatHint::default(), MULAW),
        listening.listener(),
    );
    spawn_blocking(move || {
        let mut heard = Vec::new();
        let outcome = sound
            .open_for(Duration::ZERO, listener)
            .and_then(|mut stream| {
                while heard.len() < most && stream.read(&mut heard)? {}
                Ok(heard.len() >= most)
            });
        (heard, outcome)
    })
}

#[tokio::test]
async fn sound_is_read_as_it_comes_and_a_cut_or_stalled_body_fails() {
    let site = Site::with(|settings| settings.fetch_time = Duration::from_secs(1));
    let (talker, listening) = (Talker::start().await, Listening::default());
    for words in ["cut short", "stalled"] {
        let (live, tcp) = talker.live(&site, CHUNKED).await;
        assert!(hear(&live, 8000, &listening).await.unwrap().0 == sound(0, 8000));
        let _open = (words == "stalled").then_some(tcp);
        assert!(hear(&live, 9000, &listening).await.unwrap().1.is_err());
        assert_fails::<()>(Err(live.failure().unwrap()), Unfetchable, words);
    }
}

#[tokio::test]
async fn an_endless_stream_plays_past_the_limit_and_ends_with_its_play() {
    let site = Site::with(|settings| settings.prompt_bytes = 100_000);
    let (talker, listening) = (Talker::start().await, Listening::default());
    let (live, mut tcp) = talker.live(&site, CHUNKED).await;
    let sending = tokio::spawn(async move {
        for start in (8000..200_000_000).step_by(8000) {
            tcp.write_all(&chunk(&sound(start, 8000))).await?;
        }
        std::io::Result::Ok(())
    });
    let (heard, outcome) = hear(&live, 500_000, &listening).await.unwrap();
    assert!(outcome.unwrap() && heard == sound(0, heard.len()));
    let (_, from_the_start) = hear(&live, 1, &listening).await.unwrap();
    assert_fails(from_the_start, Damaged, "limits.prompt_size");
    drop(live);
    assert!(sending.await.unwrap().is_err());
}

#[tokio::test]
async fn a_reader_that_waits_stops_when_nobody_listens() {
    let (site, talker, listening) = (Site::new(), Talker::start().await, Listening::default());
    let (live, _open) = talker.live(&site, CHUNKED).await;
    let hearing = hear(&live, usize::MAX, &listening);
    sleep(Duration::from_millis(50)).await;
    drop(listening);
    let error = hearing.await.unwrap().1.unwrap_err();
    assert!(error.to_string().contains("its play has ended"), "{error}");
}

#[tokio::test]
async fn plays_share_a_download_before_its_first_byte_and_later_if_it_is_cacheable() {
    let (site, talker) = (Site::new(), Talker::start().await);
    let first = talker.open(&site);
    let mut tcp = talker.answer("Content-Length: 5").await;
    sleep(Duration::from_millis(1200)).await;
    let second = talker.open(&site);
    assert!(!talker.is_asked_again().await);
    tcp.write_all(b"sound").await.unwrap();
    assert!(first.await.unwrap().is_ok() && second.await.unwrap().is_ok());

    for (headers, is_shared) in [("X-Any: 1", false), ("Cache-Control: max-age=60", true)] {
        let _under_way = talker.live(&site, &format!("{CHUNKED}\r\n{headers}")).await;
        let later = talker.open(&site);
        assert_eq!(talker.is_asked_again().await, !is_shared);
        assert_eq!(later.await.unwrap().is_ok(), is_shared);
    }
}

#[tokio::test]
async fn gzip_is_unpacked_within_the_limit() {
    let site = Site::with(|settings| settings.prompt_bytes = 100_000);
    let talker = Talker::start().await;
    let fetch = async |length, lacking| {
        let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(&sound(0, length)).unwrap();
        let (packed, url) = (packer.finish().unwrap(), talker.url());
        let serving = async {
            let mut tcp = talker.answer("Content-Encoding: GZIP").await;
            tcp.write_all(&packed[..packed.len() - lacking])
                .await
                .unwrap();
        };
        tokio::join!(site.open(&url), serving)
            .0?
            .bytes(usize::MAX)
            .await
    };
    assert!(fetch(100_000, 0).await.unwrap() == sound(0, 100_000));
    assert_fails(fetch(100_001, 0).await, TooLarge, "100000");
    assert_fails(fetch(50_000, 20).await, Unfetchable, "cut short");
}

#[tokio::test]
async fn a_login_page_is_named_whatever_file_was_expected() {
    let site = Site::new();
    for name in ["a.wav", "a.ulaw", "a.mp4", "a.vid"] {
        site.write(name, "<html><body>Please sign in</body></html>");
        assert_fails(site.prompt(name, BOTH).await, Damaged, "an HTML page");
    }
}

#[test]
fn a_long_silence_between_words_is_played_but_not_held() {
    let (voice, listening) = (Voice::default(), Listening::default());
    let pause = Utterance::Pause(Duration::from_secs(200));
    let phrase = [pause, Utterance::Word("one"), pause, Utterance::Word("two")];
    let sound::Clip::G711(_, whole) = voice.speak(phrase, MULAW).unwrap() else {
        panic!("not G.711");
    };
    let spaced = voice.sound(phrase, MULAW).unwrap();
    assert_eq!(
        spaced.duration().unwrap().as_millis(),
        whole.len() as u128 / 8
    );
    let mut stream = stream_of(spaced, Duration::from_secs(199), &listening).unwrap();
    let mut heard = Vec::new();
    while stream.read(&mut heard).unwrap() {}
    assert!(heard == whole[199 * 8000..]);
    assert!(heard[..8000] == [0xFF; 8000] && heard[8000..12_000] != [0xFF; 4000]);
}

#[tokio::test]
async fn a_jump_in_a_long_mp4_lands_in_its_place() {
    let site = Site::new();
    site.run("ffmpeg -v error -f lavfi -i anullsrc=r=8000:cl=mono:d=540 -f lavfi -i sine=r=8000:d=2 -filter_complex concat=v=0:a=1 -aac_coder fast a.m4a");
    let sound = site.prompt("a.m4a", BOTH).await.unwrap().sound.unwrap();
    let listening = Listening::default();
    let mut stream = stream_of(sound, Duration::from_secs(539), &listening).unwrap();
    let mut heard = Vec::new();
    while stream.read(&mut heard).unwrap() {}
    let tone = heard.iter().position(|code| code & 0x7F < 0x50).unwrap();
    assert!(
        tone.abs_diff(8000) < 400 && heard.len().abs_diff(24_000) < 1100,
        "{tone}"
    );
}
