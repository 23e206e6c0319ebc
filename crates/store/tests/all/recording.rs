//! Recordings: what their files hold, and what a crash, a rival or a web server does to them.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::Duration;
use std::{fs, iter};

use formats::{FormatHint, SampleRate, VideoCodec};
use store::ErrorKind::{DiskFull, Forbidden, Unfetchable, Unsupported};
use store::{Access, Footage, Location, Plan, Recording};
use tokio::net::TcpListener;
use video::Picture;

use crate::site::{BOTH, SAMPLE_MEDIA, Site, assert_fails, samples};
use crate::web::{Web, response};

const SECOND: usize = 8000;

impl Site {
    fn dest(&self, uri: &str) -> Option<Location> {
        Some(self.library.locate(uri, Access::Write).unwrap())
    }

    fn plan(&self, dest: &str) -> Plan {
        Plan {
            dest: self.dest(dest),
            ..no_destination()
        }
    }

    /// A recording that has been given one second of a constant `level`.
    fn record(&self, plan: Plan, level: i16) -> Recording {
        let mut recording = Recording::create(&self.library, plan).unwrap();
        recording.write_sound(&[level; SECOND]).unwrap();
        recording
    }

    /// Each level in a file and its length, as ffmpeg decodes it.
    fn levels(&self, name: &str) -> Vec<(i16, usize)> {
        let sound = samples(&self.run(&format!("ffmpeg -v error -i {name} -f s16le -")));
        let runs = sound.chunk_by(|a, b| a == b);
        runs.map(|run| (run[0], run.len())).collect()
    }

    async fn pictures(&self, uri: &str) -> Vec<Picture> {
        let pictures = self.prompt(uri, BOTH).await.unwrap().pictures;
        match pictures.map(|pictures| pictures.footage) {
            Some(Footage::Whole(pictures)) => pictures.to_vec(),
            _ => Vec::new(),
        }
    }
}

fn no_destination() -> Plan {
    Plan {
        dest: None,
        audio_dest: None,
        video_dest: None,
        hint: FormatHint::default(),
        append: false,
        rate: SampleRate::NARROW,
        video: None,
    }
}

/// Records a second of sound, and seven pictures of H.264.
async fn film(site: &Site, mut plan: Plan, level: i16) {
    let media = Site::with(|settings| settings.root = SAMPLE_MEDIA.into());
    plan.video = Some(VideoCodec::H264);
    let mut recording = site.record(plan, level);
    for picture in &media.pictures("av/clip2.h264.mp4").await[..7] {
        recording.write_picture(picture).unwrap();
    }
    assert!(recording.finish(None).unwrap().is_empty());
}

#[test]
fn a_new_file_plays_after_a_flush_and_is_cut_when_finished() {
    let site = Site::new();
    let mut recording = site.record(site.plan("box/1/a.wav"), 1);
    recording.flush().unwrap();
    assert_eq!(site.levels("box/1/a.wav"), [(1, SECOND)]);
    recording.finish(Some(Duration::from_millis(250))).unwrap();
    assert_eq!(site.levels("box/1/a.wav"), [(1, SECOND / 4)]);
    assert_eq!(site.names("box/1"), ["a.wav"]);
}

#[test]
fn the_last_of_two_recordings_to_finish_wins() {
    let site = Site::new();
    let first = site.record(site.plan("a.wav"), 1);
    drop(site.record(site.plan("a.wav"), 2));
    assert_eq!(site.levels("a.wav"), [(2, SECOND)]);
    first.finish(None).unwrap();
    assert_eq!(site.levels("a.wav"), [(1, SECOND)]);
    assert_eq!(site.names(""), ["a.wav"]);
}

#[test]
fn a_cancelled_recording_leaves_what_was_there() {
    let site = Site::new();
    site.write("old.wav", "old");
    for name in ["old.wav", "new.wav"] {
        let mut recording = site.record(site.plan(name), 1);
        recording.flush().unwrap();
        assert_eq!(fs::read(site.root.join("old.wav")).unwrap(), b"old");
        recording.cancel();
    }
    assert_eq!(site.names(""), ["old.wav"]);

    let loser = site.record(site.plan("new.wav"), 1);
    drop(site.record(site.plan("new.wav"), 2));
    loser.cancel();
    assert_eq!(site.levels("new.wav"), [(2, SECOND)]);
}

#[test]
fn appending_keeps_the_old_sound_and_the_files_mode() {
    let site = Site::new();
    let (mut plan, path) = (site.plan("a.wav"), site.root.join("a.wav"));
    plan.append = true;
    drop(site.record(plan.clone(), 1));
    fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
    let half = Some(Duration::from_millis(500));
    site.record(plan, 2).finish(half).unwrap();
    assert_eq!(site.levels("a.wav"), [(1, SECOND), (2, SECOND / 2)]);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[tokio::test]
async fn three_destinations_are_appended_to_in_step() {
    let site = Site::new();
    let plan = Plan {
        audio_dest: site.dest("a.wav"),
        video_dest: site.dest("a.vid"),
        append: true,
        ..site.plan("a.mp4")
    };
    film(&site, plan.clone(), 1).await;
    film(&site, plan, 2).await;
    for name in ["a.mp4", "a.wav"] {
        assert_eq!(site.levels(name), [(1, SECOND), (2, SECOND)], "{name}");
    }
    for name in ["a.mp4", "a.vid"] {
        let pictures = site.pictures(name).await;
        assert_eq!((pictures.len(), pictures[7].time.as_millis()), (14, 1000));
    }
    let mut other_codec = site.plan("a.mp4");
    (other_codec.append, other_codec.video) = (true, Some(VideoCodec::H263));
    let outcome = Recording::create(&site.library, other_codec);
    assert_fails(outcome, Unsupported, "H.263 to H.264");
    assert_eq!(site.names(""), ["a.mp4", "a.vid", "a.wav"]);
}

#[tokio::test]
async fn a_file_gets_the_media_that_both_it_and_the_call_have() {
    let site = Site::new();
    film(&site, site.plan("a.wav"), 1).await;
    let mut plan = site.plan("b.mp4");
    plan.video_dest = site.dest("b.vid");
    assert!(!site.record(plan, 2).takes_pictures());
    assert_eq!(site.levels("a.wav"), [(1, SECOND)]);
    assert_eq!(site.levels("b.mp4"), [(2, SECOND)]);
    let outcome = Recording::create(&site.library, site.plan("c.vid"));
    assert_fails(outcome, Unsupported, "only pictures");
    assert_eq!(site.names(""), ["a.wav", "b.mp4"]);
}

#[tokio::test]
async fn a_chosen_name_can_be_played() {
    let site = Site::new();
    let id = site.record(no_destination(), 1).id().to_owned();
    assert!(id.starts_with("file://./recordings/") && id.ends_with(".wav"));
    let prompt = site.prompt(&id, BOTH).await.unwrap();
    assert_eq!(prompt.duration(), Some(Duration::from_secs(1)));
    assert_ne!(id, site.record(no_destination(), 1).id());
}

#[test]
fn a_recording_follows_only_links_that_stay_inside() {
    let site = Site::new();
    site.write("../outside.wav", "outside");
    site.write("folder/a.wav", "old");
    symlink(site.root.join("folder/a.wav"), site.root.join("in.wav")).unwrap();
    symlink("..", site.root.join("out")).unwrap();
    symlink("../outside.wav", site.root.join("out.wav")).unwrap();
    symlink("../absent.wav", site.root.join("dangling.wav")).unwrap();
    for name in [
        "out/a.wav",
        "out/b/a.wav",
        "out.wav",
        "dangling.wav",
        "folder",
    ] {
        assert_fails(
            Recording::create(&site.library, site.plan(name)),
            Forbidden,
            name,
        );
    }
    assert_eq!(site.names(".."), ["outside.wav", "root"]);
    drop(site.record(site.plan("in.wav"), 1));
    assert_eq!(site.levels("folder/a.wav"), [(1, SECOND)]);
}

#[test]
fn no_recording_starts_on_a_disk_with_too_little_room() {
    let site = Site::with(|settings| settings.free_disk_bytes = u64::MAX);
    let outcome = Recording::create(&site.library, site.plan("a.wav"));
    assert_fails(outcome, DiskFull, "a.wav: the disk is full");
    assert!(site.names("").is_empty());
}

#[test]
fn a_failed_recording_keeps_a_new_file_and_spares_an_old_one() {
    let site = Site::new();
    site.write("old.vid", "old");
    let mut plan = site.plan("new.wav");
    (plan.video_dest, plan.video) = (site.dest("old.vid"), Some(VideoCodec::H264));
    let mut recording = site.record(plan, 1);
    let impossible = Picture {
        time: Duration::MAX,
        key: true,
        data: vec![0],
    };
    assert_fails(recording.write_picture(&impossible), Unsupported, "old.vid");
    assert_fails(recording.finish(None), Unsupported, "old.vid");
    assert_eq!(site.levels("new.wav"), [(1, SECOND)]);
    assert_eq!(fs::read(site.root.join("old.vid")).unwrap(), b"old");
    assert_eq!(site.names(""), ["new.wav", "old.vid"]);
}

#[test]
fn a_sweep_removes_only_spare_names_of_dead_recordings() {
    let site = Site::new();
    site.write("box/a.wav", "new");
    site.write("box/.recording-2", "the only copy");
    site.run("ln box/a.wav box/.recording-1");
    let _living = site.record(site.plan("b.wav"), 1);
    assert_eq!(site.library.sweep(), [site.root.join("box/.recording-2")]);
    assert_eq!(site.names("box"), [".recording-2", "a.wav"]);
    assert_eq!(site.names("").len(), 3);
}

#[tokio::test]
async fn an_upload_follows_a_redirect_and_leaves_nothing_behind() {
    let web = Web::start(|request| match request.target() {
        "/a.wav" => response("307 Temporary Redirect\nLocation: /b", ""),
        _ => response("201 Created", ""),
    })
    .await;
    let site = Site::new();
    let mut recording = site.record(site.plan(&web.url("/a.wav")), 1);
    for second in iter::repeat_n([2; SECOND], 20) {
        recording.write_sound(&second).unwrap();
    }
    let upload = recording.finish(None).unwrap().remove(0);
    assert!(tokio::spawn(upload.send()).await.unwrap().is_ok());
    let request = web.requests().remove(1);
    assert!(request.head.starts_with("PUT /b "));
    assert_eq!(request.header("Content-Type"), Some("audio/wav"));
    site.write("got.wav", request.body);
    assert_eq!(site.levels("got.wav"), [(1, SECOND), (2, 20 * SECOND)]);
    assert!(site.names("uploads").is_empty());
}

async fn assert_upload_is_kept(url: &str, words: &str) {
    let site = Site::new();
    let mut uploads = site.record(site.plan(url), 1).finish(None).unwrap();
    let path = uploads[0].path().display().to_string();
    let outcome = uploads.remove(0).send().await;
    let outcome = outcome.map_err(|setback| setback.error);
    assert_fails(outcome.clone(), Unfetchable, words);
    assert_fails(outcome, Unfetchable, &path);
    assert_eq!(site.levels(&path), [(1, SECOND)]);
}

#[tokio::test]
async fn a_refused_upload_stays_on_disk() {
    let web = Web::start(|_| response("302 Found\nLocation: /login", "")).await;
    assert_upload_is_kept(&web.url("/a.wav"), "302").await;
}

#[tokio::test(start_paused = true)]
async fn a_stalled_upload_stays_on_disk() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/a.wav", listener.local_addr().unwrap());
    assert_upload_is_kept(&url, "stalled").await;
}

#[test]
fn a_watcher_of_the_folder_sees_a_recording_end_with_a_rename_to_its_name() {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
    let site = Site::new();
    let watcher = inotify::init(CreateFlags::NONBLOCK).unwrap();
    inotify::add_watch(&watcher, &site.root, WatchFlags::MOVED_TO).unwrap();
    let mut buffer = [std::mem::MaybeUninit::uninit(); 512];
    let mut events = inotify::Reader::new(&watcher, &mut buffer);
    // The first is a new file, and the second replaces it.
    for level in [1, 2] {
        let recording = site.record(site.plan("a.wav"), level);
        assert!(events.next().is_err());
        assert!(recording.finish(None).unwrap().is_empty());
        assert_eq!(events.next().unwrap().file_name(), Some(c"a.wav"));
        assert_eq!(site.levels("a.wav"), [(level, SECOND)]);
        assert_eq!(site.names(""), ["a.wav"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_folder_whose_disk_hangs_takes_no_turns_from_another() {
    let site = Site::new();
    let turn = async |uri| {
        let location = site.dest(uri).unwrap();
        let turn = site.library.turn_at(&location);
        tokio::time::timeout(Duration::from_secs(1), turn).await
    };
    let mut hung = Vec::new();
    while let Ok(turn) = turn("nfs/a/b.wav").await {
        hung.push(turn);
        assert!(hung.len() < 100);
    }
    assert!(turn("nfs/c.wav").await.is_err());
    assert!(turn("local/b.wav").await.is_ok() && turn("b.wav").await.is_ok());
}

#[test]
fn a_wav_named_mp3_can_be_appended_to_and_a_real_mp3_cannot() {
    let site = Site::new();
    drop(site.record(site.plan("old.wav"), 1));
    site.run("mv old.wav old.mp3");
    drop(site.record(site.plan("new.mp3"), 1));
    let appending = |name| Plan {
        append: true,
        ..site.plan(name)
    };
    drop(site.record(appending("old.mp3"), 2));
    assert_eq!(site.levels("old.mp3"), [(1, SECOND), (2, SECOND)]);
    assert_fails(
        Recording::create(&site.library, appending("new.mp3")),
        Unsupported,
        "appending",
    );
}

#[test]
fn a_finished_mp4_states_its_duration() {
    let site = Site::new();
    let recording = site.record(site.plan("a.mp4"), 1);
    assert!(
        recording
            .finish(Some(Duration::from_millis(750)))
            .unwrap()
            .is_empty()
    );
    let bytes = fs::read(site.root.join("a.mp4")).unwrap();
    for (name, offset) in [(b"mvhd", 20), (b"mehd", 8)] {
        let at = bytes.windows(4).position(|tag| tag == name).unwrap() + offset;
        assert_eq!(bytes[at..at + 4], 750u32.to_be_bytes());
    }
    assert_eq!(site.levels("a.mp4"), [(1, 6000)]);
}
